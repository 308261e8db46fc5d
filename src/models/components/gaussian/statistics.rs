//! The sufficient statistics of normal components.
//!
//! Each normal has its weight, and its first and second moments about its current mean, which
//! keeps the digits of data far from zero. The weight of the noise comes last, even without noise.

use super::distribution::{Gaussians, Scratch};
use super::moments::Moments;
use super::normal::{WIDE, density_cost};
use crate::data::{Block, Rows};
use crate::em::{Control, Halt, Workload, sum_blocks};
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{self, Mixture, Responsibilities};
use crate::numeric::{Cholesky, Isa, Layout, Symmetric, add_scaled, difference, moments, squares};

#[derive(Clone, Copy)]
pub struct Statistics {
    pub normals: usize,
    pub width: usize,
    /// The layout of the second moments.
    pub layout: Layout,
}

impl Statistics {
    pub fn component_len(self) -> usize {
        let d = self.width;
        1 + d + if self.layout == Layout::Dense { d * (d + 1) / 2 } else { d }
    }

    pub fn len(self) -> usize {
        self.normals * self.component_len() + 1
    }

    /// Rough nanoseconds for the E-step over `rows`.
    pub fn cost(self, rows: &Rows) -> f64 {
        let incomplete = (rows.len() - rows.complete_rows()) as f64;
        let per_row = 2.0 * density_cost(self.width, self.layout) - 0.5;
        self.normals as f64
            * (rows.len() as f64 * per_row + incomplete * (15.0 + 4.0 * self.width as f64))
    }

    pub fn accumulate(
        self,
        gaussians: &Gaussians,
        block: &Block,
        Scratch { missing, kernel }: &mut Scratch,
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let (isa, each) = (Isa::best(), statistics.chunks_exact_mut(self.component_len()));
        for ((component, normal), sums) in gaussians.normals.iter().enumerate().zip(each) {
            if self.width >= WIDE {
                control.check()?;
            }
            let (weights, panel) =
                (responsibilities.of(component), missing.completed(component, block));
            match self.layout {
                Layout::Dense => moments::dense(isa, panel, &normal.mean, weights, kernel, sums),
                Layout::Diagonal => squares::diagonal(isa, panel, &normal.mean, weights, sums),
            }
            missing.add_uncertainty(
                component,
                block,
                weights,
                self.layout,
                &mut sums[1 + self.width..],
            );
        }
        if gaussians.noise.is_some() {
            statistics[self.len() - 1] += responsibilities.of(self.normals).iter().sum::<f64>();
        }
        Ok(())
    }

    /// An E-step outside the driver, for a `mixture` that need not have this layout.
    pub fn of_rows(
        self,
        rows: &Rows,
        mixture: &Mixture<Gaussians>,
        assignment: Assignment,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let workload = Workload {
            blocks: rows.block_count(),
            total_weight: rows.total_weight(),
            statistics_len: self.len(),
            e_step_cost: self.cost(rows),
            m_step_cost: 0.0,
        };
        let sums = sum_blocks(workload, control, |block, scratch, sums| {
            let block = &rows.block(block);
            mixture.assign(&(), block, assignment, scratch, sums, control)?;
            let mixture::Scratch { responsibilities, components: scratch } = scratch;
            self.accumulate(
                &mixture.components,
                block,
                scratch,
                responsibilities,
                &mut sums.statistics,
                control,
            )
        })?;
        Ok(sums.statistics)
    }

    /// Each normal's moments. `total_weight` tells which normals are empty.
    pub fn moments(
        self,
        gaussians: &Gaussians,
        statistics: &[f64],
        total_weight: f64,
    ) -> Vec<Moments> {
        let each = gaussians.normals.iter().zip(statistics.chunks_exact(self.component_len()));
        each.map(|(normal, sums)| Moments::from_sums(normal, sums, self.layout, total_weight))
            .collect()
    }

    /// The row and column of each second moment of `width` columns.
    fn pairs(self, width: usize) -> impl Iterator<Item = (usize, usize)> {
        let is_dense = self.layout == Layout::Dense;
        (0..width).flat_map(move |row| {
            (if is_dense { 0 } else { row }..=row).map(move |column| (row, column))
        })
    }

    fn place(self, row: usize, column: usize) -> usize {
        if self.layout == Layout::Dense { moments::packed(row, column) } else { row }
    }

    /// Turns moments about the means of `from` into moments about those of `to`.
    pub fn recentre(self, from: &Gaussians, to: &Gaussians, statistics: &mut [f64]) {
        let each = statistics.chunks_exact_mut(self.component_len());
        for ((old, new), sums) in from.normals.iter().zip(&to.normals).zip(each) {
            let (count, shift) = (sums[0], difference(&old.mean, &new.mean));
            let (first, second) = sums[1..].split_at_mut(self.width);
            for ((i, j), sum) in self.pairs(self.width).zip(second) {
                // As in `Moments::from_sums`, rounding errs towards a larger variance.
                let lean = if i == j { 1.0 + 16.0 * f64::EPSILON } else { 1.0 };
                *sum +=
                    first[i] * shift[j] + shift[i] * first[j] + lean * count * shift[i] * shift[j];
            }
            add_scaled(first, count, &shift);
        }
    }

    /// Rewrites `column`'s statistics: centred on each mean, with this `variance`, uncorrelated.
    pub fn replace_column(self, column: usize, variance: f64, statistics: &mut [f64]) {
        for sums in statistics.chunks_exact_mut(self.component_len()) {
            sums[1 + column] = 0.0;
            for (i, j) in self.pairs(self.width).filter(|&(i, j)| i == column || j == column) {
                sums[1 + self.width + self.place(i, j)] =
                    if i == j { sums[0] * variance } else { 0.0 };
            }
        }
    }

    /// The statistics of the columns at `kept` alone.
    pub fn of_columns(self, statistics: &[f64], kept: &[usize]) -> Vec<f64> {
        let each = statistics.chunks_exact(self.component_len());
        let seconds =
            self.pairs(kept.len()).map(|(i, j)| 1 + self.width + self.place(kept[i], kept[j]));
        let places: Vec<_> =
            [0].into_iter().chain(kept.iter().map(|j| 1 + j)).chain(seconds).collect();
        let noise = each.remainder();
        each.flat_map(|sums| places.iter().map(|&at| sums[at]))
            .chain(noise.iter().copied())
            .collect()
    }

    /// Whether any rows could give one normal these `sums`. Their weight must not be negative.
    pub fn is_possible(self, sums: &[f64], total_weight: f64) -> bool {
        let (count, (first, second)) = (sums[0], sums[1..].split_at(self.width));
        if count < 1e-100 * total_weight {
            return sums.iter().all(|sum| sum.abs() <= 1e202 * count);
        }
        let scale = |j: usize| second[self.place(j, j)].abs().sqrt().max(1e-150);
        let scatter = Symmetric::from_fn(first.len(), self.layout, |i, j| {
            let rounding = if i == j { 1e-7 } else { 0.0 };
            (second[self.place(i, j)] - first[i] / count * first[j]) / scale(i) / scale(j)
                + rounding
        });
        Cholesky::new(scatter).is_some()
    }
}
