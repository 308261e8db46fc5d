//! The M-step of normals: their means and then their covariances, each the best given the other.

use super::covariance::{Axes, Covariance, CovarianceStep, Spread};
use super::distribution::Gaussians;
use super::fixed::FixedMask;
use super::floor::Floor;
use super::mean_constraint::MeanConstraint;
use super::moments::Moments;
use super::noise::Noise;
use super::normal::{Normal, factor};
use super::structure::Structure;
use crate::em::{Control, Halt};
use crate::numeric::{Cholesky, Layout};

/// What every M-step of a job must respect.
pub struct Constraints {
    pub floor: Floor,
    pub fixed: FixedMask,
    pub mean_constraint: Option<MeanConstraint>,
    /// The noise, whose box no M-step changes.
    pub noise: Option<Noise>,
}

impl Constraints {
    /// The normals that best match `moments`. Fixed values, and the first guess for those without a
    /// closed form, come from `current`.
    pub fn match_moments(
        &self,
        structure: Structure,
        current: &Gaussians,
        moments: &[Moments],
        control: &Control,
    ) -> Result<Gaussians, Halt> {
        let means = self.means(&current.normals, moments).ok_or(Halt::Breakdown)?;
        let mut axes = current.axes.clone();
        let step = CovarianceStep { structure, floor: &self.floor, control };
        let covariances = self.covariances(&step, &current.normals, moments, &means, &mut axes)?;
        let floored = covariances.iter().map(|covariance| covariance.floored).collect();
        let each = means.into_iter().zip(covariances);
        let normals =
            each.map(|(mean, covariance)| Normal { mean, covariance: covariance.factored });
        Ok(Gaussians { normals: normals.collect(), noise: current.noise.clone(), axes, floored })
    }

    fn means(&self, current: &[Normal], moments: &[Moments]) -> Option<Vec<Vec<f64>>> {
        let each = current.iter().zip(moments);
        if let Some(constraint) = &self.mean_constraint {
            let (targets, precisions): (Vec<_>, Vec<_>) = each
                .map(|(normal, moments)| {
                    (moments.mean()[0], moments.mean_count / normal.variance(0))
                })
                .unzip();
            return Some(
                constraint
                    .project(&targets, &precisions)?
                    .into_iter()
                    .map(|mean| vec![mean])
                    .collect(),
            );
        }
        let means = each.enumerate().map(|(component, (normal, moments))| {
            match self.fixed.mean(component) {
                None => Some(moments.mean()),
                Some(flags) => partly_fixed_mean(normal, moments, flags),
            }
        });
        means.collect()
    }

    fn covariances(
        &self,
        step: &CovarianceStep,
        current: &[Normal],
        moments: &[Moments],
        means: &[Vec<f64>],
        axes: &mut Option<Axes>,
    ) -> Result<Vec<Covariance>, Halt> {
        let kept =
            |k: usize| Covariance { factored: current[k].covariance.clone(), floored: false };
        if self.fixed.every_covariance() {
            return Ok((0..current.len()).map(kept).collect());
        }
        let spreads = (0..current.len()).map(|k| Spread {
            scatter: moments[k].scatter_about(&means[k]),
            count: moments[k].scatter_count,
            current: &current[k].covariance,
        });
        let mut covariances = step.fit(spreads.collect(), axes)?;
        if !self.fixed.any_variance() {
            return Ok(covariances);
        }
        // Only structures whose free variances do not depend on the fixed ones come this far.
        for (component, covariance) in covariances.iter_mut().enumerate() {
            let columns = 0..means[component].len();
            let sources: Vec<_> =
                columns.map(|j| self.fixed.variance_source(step.structure, component, j)).collect();
            if let Some(source) =
                sources[0].filter(|_| sources.iter().all(|other| *other == sources[0]))
            {
                *covariance = kept(source);
            } else if step.structure.layout() == Layout::Diagonal {
                let mut matrix = covariance.factored.matrix().clone();
                covariance.floored &= (0..sources.len())
                    .any(|j| sources[j].is_none() && self.floor.binds(&matrix, j));
                for (column, source) in sources.iter().enumerate() {
                    source.inspect(|&k| *matrix.diagonal_mut(column) = current[k].variance(column));
                }
                covariance.factored = factor(matrix)?;
            }
        }
        Ok(covariances)
    }
}

/// The free entries are the rows' means, corrected by regression on the fixed entries' errors.
fn partly_fixed_mean(current: &Normal, moments: &Moments, is_fixed: &[bool]) -> Option<Vec<f64>> {
    let fixed: Vec<usize> = (0..is_fixed.len()).filter(|&column| is_fixed[column]).collect();
    if fixed.len() == is_fixed.len() {
        return Some(current.mean.clone());
    }
    let (covariance, offset) = (current.matrix(), moments.offset_from(&current.mean));
    let misses: Vec<f64> = fixed.iter().map(|&column| offset[column]).collect();
    let pulls = Cholesky::new(covariance.select(&fixed))?.inverse().times(&misses);
    let entry = |(column, mean): (usize, f64)| {
        let correction: f64 =
            fixed.iter().zip(&pulls).map(|(&j, pull)| covariance.get(column, j) * pull).sum();
        if is_fixed[column] { current.mean[column] } else { mean - correction }
    };
    Some(moments.mean().into_iter().enumerate().map(entry).collect())
}

/// The rise in EM's lower bound from `before` to `after`, on these moments.
pub fn gain(
    before: &Gaussians,
    after: &Gaussians,
    moments: &[Moments],
    control: &Control,
) -> Result<f64, Halt> {
    let each = moments.iter().zip(before.normals.iter().zip(&after.normals));
    each.map(|(moments, (old, new))| {
        control
            .check()
            .map(|()| moments.expected_log_density(new) - moments.expected_log_density(old))
    })
    .sum()
}
