//! A given number of normal components of one structure: their statistics, M-step and prior.

use std::sync::{Arc, OnceLock};

use super::distribution::{Gaussians, Scratch};
use super::initial::InitialValues;
use super::m_step::{Constraints, gain};
use super::moments::Moments;
use super::prior::Prior;
use super::reduction::Reduction;
use super::statistics::Statistics;
use super::structure::{Part, Structure};
use crate::data::{Block, ColumnSummary, Rows};
use crate::em::{Control, Halt, Step};
use crate::models::error::ImpossibleStatistics;
use crate::models::fitting::seeds::Seeder;
use crate::models::mixture::{ComponentModel, OnlineComponents, Responsibilities, StepCosts};
use crate::numeric::Cholesky;

/// What the starts of all candidates share. An update makes no start, and leaves it empty.
#[derive(Default)]
pub struct StartData {
    pub columns: Vec<ColumnSummary>,
    pub initial: InitialValues,
    /// Whether the noise's box comes from the data, and so counts as a parameter, as in mclust.
    pub is_box_estimated: bool,
    /// The seeder and the whitening metric are made when a start first needs them.
    pub seeder: OnceLock<Seeder>,
    pub whitened: OnceLock<Arc<Cholesky>>,
}

#[derive(Clone)]
pub struct GaussianModel<'a> {
    pub normals: usize,
    pub width: usize,
    pub structure: Structure,
    pub prior: Option<Arc<Prior>>,
    pub constraints: &'a Constraints,
    pub starts: &'a StartData,
    /// The columns that were set aside. A fit has only the others, so its components lack them.
    pub reduction: &'a Reduction,
    /// For updates, which see all columns: the constraints of the M-step on the kept columns.
    pub reduced: Option<&'a Constraints>,
}

impl GaussianModel<'_> {
    pub fn statistics(&self) -> Statistics {
        Statistics { normals: self.normals, width: self.width, layout: self.structure.layout() }
    }

    /// Each normal's moments, with the prior's pseudo-observations.
    pub fn posterior_moments(
        &self,
        gaussians: &Gaussians,
        statistics: &[f64],
        total_weight: f64,
    ) -> Vec<Moments> {
        let mut moments = self.statistics().moments(gaussians, statistics, total_weight);
        if let Some(prior) = &self.prior {
            moments.iter_mut().for_each(|moments| prior.add_to(moments));
        }
        moments
    }
}

impl ComponentModel for GaussianModel<'_> {
    type Components = Gaussians;

    fn context(&self) -> &() {
        &()
    }

    fn statistics_len(&self) -> usize {
        self.statistics().len()
    }

    fn costs(&self, rows: &Rows) -> StepCosts {
        let d = self.width as f64;
        let each = match (self.structure.shape, self.structure.orientation) {
            (_, Part::Identity) => 30.0 * d,
            (shape, orientation) if shape == orientation => d * d * (20.0 + 0.3 * d),
            _ => d * d * (100.0 + 5.0 * d),
        };
        StepCosts {
            e_step: self.statistics().cost(rows),
            m_step: self.normals as f64 * (700.0 + each),
        }
    }

    fn accumulate(
        &self,
        gaussians: &Gaussians,
        block: &Block,
        scratch: &mut Scratch,
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        self.statistics().accumulate(
            gaussians,
            block,
            scratch,
            responsibilities,
            statistics,
            control,
        )
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        let components = self.normals + usize::from(self.constraints.noise.is_some());
        statistics
            .iter()
            .step_by(self.statistics().component_len())
            .take(components)
            .copied()
            .collect()
    }

    fn m_step(
        &self,
        current: &Gaussians,
        statistics: &[f64],
        total_weight: f64,
        control: &Control,
    ) -> Result<Step<Gaussians>, Halt> {
        if let Some(constraints) = self.reduced {
            let kept = &self.reduction.kept;
            let reduced = Self { width: kept.len(), constraints, reduced: None, ..self.clone() };
            let statistics = self.statistics().of_columns(statistics, kept);
            let marginal = current.of_columns(kept).ok_or(Halt::Breakdown)?;
            let step = reduced.m_step(&marginal, &statistics, total_weight, control)?;
            let restored = Gaussians {
                noise: current.noise.clone(),
                ..self.reduction.restore(&step.parameters)?
            };
            return Ok(Step { parameters: restored, ..step });
        }
        let moments = self.posterior_moments(current, statistics, total_weight);
        let next = self.constraints.match_moments(self.structure, current, &moments, control)?;
        Ok(Step { gain: gain(current, &next, &moments, control)?, parameters: next })
    }

    fn log_prior(&self, gaussians: &Gaussians) -> f64 {
        self.prior.as_ref().map_or(0.0, |prior| prior.log_density(gaussians))
    }

    fn is_floored(&self, gaussians: &Gaussians, cluster: usize) -> bool {
        gaussians.floored[cluster]
    }

    fn free_parameters(&self) -> usize {
        let Constraints { fixed, mean_constraint, .. } = self.constraints;
        let means = match mean_constraint {
            Some(constraint) => constraint.free_parameters(),
            None => fixed.free_means(self.normals, self.width),
        };
        means
            + fixed.free_covariances(self.structure, self.normals, self.width)
            + usize::from(self.starts.is_box_estimated)
    }
}

impl OnlineComponents for GaussianModel<'_> {
    fn recentre(&self, from: &Gaussians, to: &Gaussians, statistics: &mut [f64]) {
        self.statistics().recentre(from, to, statistics);
    }

    fn gain(&self, from: &Gaussians, to: &Gaussians, statistics: &[f64], total_weight: f64) -> f64 {
        let moments = self.statistics().moments(from, statistics, total_weight);
        gain(from, to, &moments, &Control::default()).unwrap_or(f64::NAN)
    }

    /// A normal already gives every row a positive density.
    fn smoothed(&self, gaussians: &Gaussians) -> Gaussians {
        gaussians.clone()
    }

    fn check(&self, statistics: &[f64], total_weight: f64) -> Result<(), ImpossibleStatistics> {
        let mut each = statistics.chunks_exact(self.statistics().component_len());
        if self.constraints.noise.is_none() && each.remainder() != [0.0] {
            return Err(ImpossibleStatistics::NoiseWithoutNoise);
        }
        let impossible = each.position(|sums| !self.statistics().is_possible(sums, total_weight));
        impossible
            .map_or(Ok(()), |component| Err(ImpossibleStatistics::NegativeVariance { component }))
    }

    fn permuted_statistics(&self, statistics: &[f64], order: &[usize]) -> Vec<f64> {
        let each: Vec<_> = statistics.chunks(self.statistics().component_len()).collect();
        order.iter().chain([&order.len()]).flat_map(|&k| each[k]).copied().collect()
    }
}
