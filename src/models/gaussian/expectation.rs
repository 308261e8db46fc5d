//! The E-step: density, posterior and moments of a block in one go, while it is in cache.

use super::mixture::{Mixture, Scratch, WIDE, density_cost};
use super::moments::Moments;
use crate::data::{Block, Rows};
use crate::em::{Assignment, Control, Expectation, Halt, sum_blocks};
use crate::numeric::{Factored, Isa, Layout, Symmetric, add_scaled, difference, moments};

/// The statistics are, for each normal, its weight and its first and second moments about its
/// current mean, which keeps the digits of data far from zero. The weight of the noise comes last.
#[derive(Clone, Copy)]
pub struct EStep<'a> {
    pub rows: &'a Rows,
    pub components: usize,
    /// Of the second moments.
    pub layout: Layout,
    pub assignment: Assignment,
}

impl EStep<'_> {
    pub fn component_len(&self) -> usize {
        let d = self.rows.width();
        1 + d + if self.layout == Layout::Dense { d * (d + 1) / 2 } else { d }
    }

    pub fn statistics_len(&self) -> usize {
        self.components * self.component_len() + 1
    }

    /// Rough nanoseconds for all blocks.
    pub fn cost(&self) -> f64 {
        let (rows, d) = (self.rows, self.rows.width());
        let with_gaps = (rows.len() - rows.complete_rows()) as f64;
        let per_row = 2.0 * density_cost(d, self.layout) - 0.5;
        self.components as f64 * (rows.len() as f64 * per_row + with_gaps * (15.0 + 4.0 * d as f64))
    }

    pub fn add_block(
        &self,
        mixture: &Mixture,
        block: &Block,
        scratch: &mut Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        mixture.assign(block, self.assignment, scratch, sums, control)?;
        let Scratch { posterior, gaps, kernel } = scratch;
        let (isa, d) = (Isa::best(), self.rows.width());
        let each = sums.statistics.chunks_exact_mut(self.component_len());
        for ((component, normal), sums) in mixture.normals.iter().enumerate().zip(each) {
            if d >= WIDE {
                control.check()?;
            }
            let (shares, panel) = (posterior.shares(component), gaps.completed(component, block));
            match self.layout {
                Layout::Dense => moments::dense(isa, panel, &normal.mean, shares, kernel, sums),
                Layout::Diagonal => moments::diagonal(isa, panel, &normal.mean, shares, sums),
            }
            gaps.add_uncertainty(component, block, shares, self.layout, &mut sums[1 + d..]);
        }
        if let (Some(_), Some(sum)) = (&mixture.noise, sums.statistics.last_mut()) {
            *sum += posterior.shares(self.components).iter().sum::<f64>();
        }
        Ok(())
    }

    /// Each normal's moments, and the weight of the noise.
    pub fn unpack(&self, mixture: &Mixture, statistics: &[f64]) -> (Vec<Moments>, f64) {
        let each = mixture.normals.iter().zip(statistics.chunks_exact(self.component_len()));
        let total = self.rows.total_weight();
        let moments =
            each.map(|(normal, sums)| Moments::from_sums(normal, sums, self.layout, total));
        (moments.collect(), statistics[statistics.len() - 1])
    }

    /// The row and column of each second moment.
    fn pairs(&self, width: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let is_dense = self.layout == Layout::Dense;
        (0..width)
            .flat_map(move |row| (if is_dense { 0 } else { row }..=row).map(move |own| (row, own)))
    }

    fn place(&self, row: usize, column: usize) -> usize {
        if self.layout == Layout::Dense { moments::packed(row, column) } else { row }
    }

    /// From moments about the means of `from` to moments about those of `to`.
    pub fn rebase(&self, from: &Mixture, to: &Mixture, statistics: &mut [f64]) {
        let each = statistics.chunks_exact_mut(self.component_len());
        for ((old, new), sums) in from.normals.iter().zip(&to.normals).zip(each) {
            let (count, shift) = (sums[0], difference(&old.mean, &new.mean));
            let (first, second) = sums[1..].split_at_mut(shift.len());
            for ((i, j), sum) in self.pairs(shift.len()).zip(second) {
                // As in `Moments::from_sums`, rounding leans to the wide side.
                let lean = if i == j { 1.0 + 16.0 * f64::EPSILON } else { 1.0 };
                *sum +=
                    first[i] * shift[j] + shift[i] * first[j] + lean * count * shift[i] * shift[j];
            }
            add_scaled(first, count, &shift);
        }
    }

    /// As if `column` lay about each mean with this `variance`, unrelated to the other columns.
    pub fn replace_column(&self, column: usize, variance: f64, statistics: &mut [f64]) {
        let d = self.rows.width();
        for sums in statistics.chunks_exact_mut(self.component_len()) {
            sums[1 + column] = 0.0;
            for (i, j) in self.pairs(d).filter(|&(i, j)| i == column || j == column) {
                sums[1 + d + self.place(i, j)] = if i == j { sums[0] * variance } else { 0.0 };
            }
        }
    }

    /// The statistics of the columns at `kept` alone.
    pub fn marginal(&self, statistics: &[f64], kept: &[usize]) -> Vec<f64> {
        let (d, each) = (self.rows.width(), statistics.chunks_exact(self.component_len()));
        let seconds = self.pairs(kept.len()).map(|(i, j)| 1 + d + self.place(kept[i], kept[j]));
        let places: Vec<_> =
            [0].into_iter().chain(kept.iter().map(|j| 1 + j)).chain(seconds).collect();
        let noise = each.remainder();
        each.flat_map(|sums| places.iter().map(|&at| sums[at]))
            .chain(noise.iter().copied())
            .collect()
    }

    /// Whether some rows have these moments: those of one normal, whose weight is not negative.
    pub fn is_possible(&self, sums: &[f64]) -> bool {
        let (count, (first, second)) = (sums[0], sums[1..].split_at(self.rows.width()));
        if count < 1e-100 * self.rows.total_weight() {
            return sums.iter().all(|sum| sum.abs() <= 1e202 * count);
        }
        let scale = |j: usize| second[self.place(j, j)].abs().sqrt().max(1e-150);
        let scatter = Symmetric::from_fn(first.len(), self.layout, |i, j| {
            let rounding = if i == j { 1e-7 } else { 0.0 };
            (second[self.place(i, j)] - first[i] / count * first[j]) / scale(i) / scale(j)
                + rounding
        });
        Factored::new(scatter).is_some()
    }

    /// A whole pass outside the driver, as starts need it.
    pub fn moments(&self, mixture: &Mixture, control: &Control) -> Result<Vec<Moments>, Halt> {
        let add = |block, scratch: &mut Scratch, sums: &mut Expectation| {
            self.add_block(mixture, &self.rows.block(block), scratch, sums, control)
        };
        let sums =
            sum_blocks(self.rows.block_count(), self.cost(), self.statistics_len(), control, add)?;
        Ok(self.unpack(mixture, &sums.statistics).0)
    }
}
