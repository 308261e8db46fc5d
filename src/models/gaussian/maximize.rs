//! The M-step: weights, then means, then covariances, each the best given the others.

use std::sync::Arc;

use super::covariance::{Axes, Covariance, CovarianceStep, Spread};
use super::estimator::{Candidate, State};
use super::mixture::{Mixture, Normal};
use super::moments::Moments;
use crate::em::{Control, Halt, log_weight};
use crate::models::extent::present;
use crate::models::simplex;
use crate::numeric::{Factored, Layout};

impl Candidate<'_> {
    /// The parameters that best match `moments` and the weight of the noise. Fixed ones, and the
    /// first guess for those without a closed form, come from `current`.
    pub fn match_moments(
        &self,
        current: &State,
        moments: &[Moments],
        noise_count: f64,
        control: &Control,
    ) -> Result<State, Halt> {
        let means = self.means(&current.mixture, moments).ok_or(Halt::Breakdown)?;
        let mut axes = current.axes.clone();
        let covariances =
            self.covariances(&current.mixture, moments, &means, &mut axes, control)?;
        let floored = covariances.iter().map(|covariance| covariance.floored).collect();
        let normal = |(mean, covariance): (_, Covariance)| Normal {
            weight: 0.0,
            mean,
            covariance: covariance.factored,
        };
        let normals = means.into_iter().zip(covariances).map(normal).collect();
        let mut mixture = Mixture { normals, noise: current.mixture.noise.clone() };
        let counts = moments.iter().map(|moments| moments.count).chain([noise_count]);
        let mut weights: Vec<f64> = current.mixture.weights().collect();
        let is_held = |part| self.problem.held.weight(part, self.components);
        simplex::maximize(&mut weights, &Vec::from_iter(counts), is_held);
        mixture.set_weights(&weights);
        Ok(State { mixture, axes, floored })
    }

    fn means(&self, current: &Mixture, moments: &[Moments]) -> Option<Vec<Vec<f64>>> {
        let each = current.normals.iter().zip(moments);
        if let Some(constraint) = &self.problem.mean_constraint {
            let target = |(normal, moments): (&Normal, &Moments)| {
                (moments.mean()[0], moments.mean_count / normal.covariance.matrix().get(0, 0))
            };
            let (targets, precisions): (Vec<_>, Vec<_>) = each.map(target).unzip();
            return Some(
                constraint.project(&targets, &precisions)?.into_iter().map(|m| vec![m]).collect(),
            );
        }
        let mean = |(component, (normal, moments)): (usize, (&Normal, &Moments))| match self
            .problem
            .held
            .mean(component)
        {
            None => Some(moments.mean()),
            Some(held) => partly_fixed_mean(normal, moments, held),
        };
        each.enumerate().map(mean).collect()
    }

    fn covariances(
        &self,
        current: &Mixture,
        moments: &[Moments],
        means: &[Vec<f64>],
        axes: &mut Option<Axes>,
        control: &Control,
    ) -> Result<Vec<Covariance>, Halt> {
        let held = &self.problem.held;
        let kept = |k: usize| Covariance {
            factored: current.normals[k].covariance.clone(),
            floored: false,
        };
        if held.holds_every_covariance() {
            return Ok((0..self.components).map(kept).collect());
        }
        let spreads = (0..self.components).map(|k| Spread {
            scatter: moments[k].scatter_about(&means[k]),
            count: moments[k].scatter_count,
            current: &current.normals[k].covariance,
        });
        let step =
            CovarianceStep { structure: self.structure, floor: &self.problem.floor, control };
        let mut covariances = step.fit(spreads.collect(), axes)?;
        if !held.any_variance() {
            return Ok(covariances);
        }
        // Only structures whose free variances do not depend on the fixed ones come this far.
        for (component, covariance) in covariances.iter_mut().enumerate() {
            let sources: Vec<_> = (0..current.width())
                .map(|column| held.variance_source(self.structure, component, column))
                .collect();
            if sources.iter().all(|source| source.is_some() && *source == sources[0]) {
                *covariance = kept(sources[0].unwrap_or(component));
            } else if self.structure.layout() == Layout::Diagonal {
                let mut matrix = covariance.factored.matrix().clone();
                let free = |j: &usize| sources[*j].is_none();
                covariance.floored &=
                    (0..sources.len()).filter(free).any(|j| self.problem.floor.binds(&matrix, j));
                for (column, source) in present(&sources) {
                    *matrix.diagonal_mut(column) =
                        current.normals[*source].covariance.matrix().get(column, column);
                }
                covariance.factored = Arc::new(Factored::new(matrix).ok_or(Halt::Breakdown)?);
            }
        }
        Ok(covariances)
    }
}

/// The free entries follow the rows, corrected by regression for the fixed ones being off.
fn partly_fixed_mean(current: &Normal, moments: &Moments, held: &[bool]) -> Option<Vec<f64>> {
    let fixed: Vec<usize> = (0..held.len()).filter(|&column| held[column]).collect();
    if fixed.len() == held.len() {
        return Some(current.mean.clone());
    }
    let covariance = current.covariance.matrix();
    let offset = moments.offset_from(&current.mean);
    let misses: Vec<f64> = fixed.iter().map(|&column| offset[column]).collect();
    let pull = Factored::new(covariance.select(&fixed))?.inverse().times(&misses);
    let entry = |(column, mean): (usize, f64)| {
        let correction: f64 =
            fixed.iter().zip(&pull).map(|(&j, p)| covariance.get(column, j) * p).sum();
        if held[column] { current.mean[column] } else { mean - correction }
    };
    Some(moments.mean().into_iter().enumerate().map(entry).collect())
}

/// How much better `after` than `before` explains the moments: the rise in EM's lower bound.
pub fn gain(
    before: &Mixture,
    after: &Mixture,
    moments: &[Moments],
    noise_count: f64,
    control: &Control,
) -> Result<f64, Halt> {
    let counts = moments.iter().map(|moments| moments.count).chain([noise_count]);
    let weights = counts.zip(before.weights().zip(after.weights()));
    let mut gain: f64 = weights
        .filter(|(_, (old, new))| *old > 0.0 && *new > 0.0)
        .map(|(count, (old, new))| count * (log_weight(new) - log_weight(old)))
        .sum();
    for (moments, (old, new)) in moments.iter().zip(before.normals.iter().zip(&after.normals)) {
        control.check()?;
        gain += moments.expected_log_density(new) - moments.expected_log_density(old);
    }
    if gain.is_finite() { Ok(gain) } else { Err(Halt::Breakdown) }
}
