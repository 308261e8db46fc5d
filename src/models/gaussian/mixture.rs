//! A Gaussian mixture as a distribution: its densities, marginals and draws.

use std::sync::Arc;

use super::gaps::Gaps;
use super::noise::Noise;
use crate::data::Block;
use crate::em::{Assignment, Control, Expectation, Halt, Posterior, log_weight};
use crate::numeric::{Aligned, Factored, Isa, LN_TAU, Layout, density};

/// With this many columns, one component's share of a block is worth a look at the clock.
pub const WIDE: usize = 48;

#[derive(Clone, Debug)]
pub struct Normal {
    pub weight: f64,
    pub mean: Vec<f64>,
    pub covariance: Arc<Factored>,
}

#[derive(Clone, Debug)]
pub struct Mixture {
    pub normals: Vec<Normal>,
    pub noise: Option<Noise>,
}

/// One thread's working memory, which holds the results for the latest block.
#[derive(Default)]
pub struct Scratch {
    pub posterior: Posterior,
    pub gaps: Gaps,
    pub kernel: Aligned,
}

/// Rough nanoseconds for one row's density under one component.
pub fn density_cost(columns: usize, layout: Layout) -> f64 {
    let d = columns as f64;
    1.0 + 0.1 * d + if layout == Layout::Dense { 0.025 * d * d } else { 0.0 }
}

impl Mixture {
    pub fn width(&self) -> usize {
        self.normals[0].mean.len()
    }

    /// Those of the normals, and then that of any noise.
    pub fn weights(&self) -> impl Iterator<Item = f64> + '_ {
        let noise = self.noise.iter().map(|noise| noise.weight);
        self.normals.iter().map(|normal| normal.weight).chain(noise)
    }

    pub fn set_weights(&mut self, weights: &[f64]) {
        let noise = self.noise.iter_mut().map(|noise| &mut noise.weight);
        let own = self.normals.iter_mut().map(|normal| &mut normal.weight).chain(noise);
        own.zip(weights).for_each(|(own, &weight)| *own = weight);
    }

    /// The number of components, with any noise.
    pub fn parts(&self) -> usize {
        self.normals.len() + usize::from(self.noise.is_some())
    }

    /// Finds the posterior of each row of `block` from its observed cells.
    pub fn assign(
        &self,
        block: &Block,
        assignment: Assignment,
        scratch: &mut Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let Scratch { posterior, gaps, kernel } = scratch;
        let width = self.width();
        let mut outs = posterior.log_joint_mut(self.parts(), block).chunks_mut(block.panel.stride);
        gaps.begin(block, self.normals.len());
        for ((component, normal), out) in self.normals.iter().enumerate().zip(&mut outs) {
            if width >= WIDE || !block.missing_runs.is_empty() {
                control.check()?;
            }
            let Normal { weight, mean, covariance } = normal;
            let normaliser = (width as f64 * LN_TAU + covariance.log_determinant()) / 2.0;
            let constant = log_weight(*weight) - normaliser;
            gaps.condition(component, normal, block, control)?;
            let panel = gaps.completed(component, block);
            density::normal(Isa::best(), panel, mean, covariance, constant, kernel, out);
            gaps.marginalise(block, log_weight(*weight), out);
        }
        if let (Some(noise), Some(out)) = (&self.noise, outs.next()) {
            noise.log_joint(block, out);
        }
        posterior.assign(block, assignment, sums);
        Ok(())
    }

    /// The distribution of the columns at `kept`.
    pub fn marginal(&self, kept: &[usize]) -> Option<Self> {
        let marginal = |normal: &Normal| {
            Some(Normal {
                weight: normal.weight,
                mean: kept.iter().map(|&column| normal.mean[column]).collect(),
                covariance: Arc::new(Factored::new(normal.covariance.matrix().select(kept))?),
            })
        };
        Some(Self {
            normals: self.normals.iter().map(marginal).collect::<Option<_>>()?,
            noise: self.noise.as_ref().map(|noise| noise.marginal(kept)),
        })
    }

    /// Stores by its diagonal each covariance that has nothing else. The kernel then follows from
    /// the numbers alone, so that a fitted model and its import score with the same bits.
    pub fn prefer_diagonals(&mut self) {
        for Normal { covariance, .. } in &mut self.normals {
            let matrix = covariance.matrix();
            if matrix.layout() == Layout::Dense
                && matrix.is_diagonal()
                && let Some(diagonal) = Factored::new(matrix.with_layout(Layout::Diagonal))
            {
                *covariance = Arc::new(diagonal);
            }
        }
    }
}
