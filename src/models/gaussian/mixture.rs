//! A Gaussian mixture as a distribution: its densities, marginals and draws.

use std::sync::Arc;

use rand::RngExt;

use super::gaps::Gaps;
use super::noise::Noise;
use crate::data::Block;
use crate::em::{Assignment, Control, Expectation, Halt, Posterior, log_weight};
use crate::numeric::{
    Aligned, Factored, Isa, LN_TAU, Layout, Random, add_scaled, density, draw_index,
    standard_normals,
};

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

    pub fn row_cost(&self) -> f64 {
        let cost =
            |normal: &Normal| density_cost(self.width(), normal.covariance.matrix().layout());
        self.normals.iter().map(cost).sum()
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
            if width >= WIDE || !block.gaps.is_empty() {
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

    /// The label of a component: its index, or -1 for the noise that follows the normals.
    pub fn label(&self, part: usize) -> i32 {
        if part < self.normals.len() { part as i32 } else { -1 }
    }

    /// Draws `rows` rows, as `[rows][d]` cells and a label for each.
    pub fn draw(
        &self,
        rows: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Vec<f64>, Vec<i32>), Halt> {
        let weights: Vec<f64> = self.weights().collect();
        let mut cells = Vec::with_capacity(rows * self.width());
        let mut labels = Vec::with_capacity(rows);
        for row in 0..rows {
            if row % 64 == 0 {
                control.check()?;
            }
            let part = draw_index(&weights, random);
            labels.push(self.label(part));
            if let Some(normal) = self.normals.get(part) {
                let mut row = standard_normals(self.width(), random);
                normal.covariance.colour(&mut row);
                add_scaled(&mut row, 1.0, &normal.mean);
                cells.extend(row);
            } else if let Some(noise) = &self.noise {
                let cell =
                    |column| noise.lower[column] + random.random::<f64>() * noise.width(column);
                cells.extend((0..self.width()).map(cell));
            }
        }
        Ok((cells, labels))
    }
}
