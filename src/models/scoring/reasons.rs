//! The cells that make a row an outlier. A cell's surprise is minus the log of its tail
//! probability, given the other cells of its row.

use std::f64::consts::FRAC_1_SQRT_2;

use super::matrix::Matrix;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::numeric::{add_scaled, arg_max, truncated};

pub const MOST_REASONS: usize = 3;
/// How far a term's log may fall short of the greatest before it is left out of their sum.
pub const NEGLIGIBLE: f64 = 16.0;
/// The surprise of a cell that is impossible under the model.
const IMPOSSIBLE: f64 = 1e300;

#[derive(Clone, Copy)]
pub struct SurprisingCell {
    pub column: usize,
    /// A number, or the index of the likeliest level.
    pub expected: f64,
    pub surprise: f64,
}

/// The most surprising cells of each row.
#[derive(Debug)]
pub struct Reasons(Matrix);

impl Reasons {
    /// The numbers that [`Ranking::write`] takes for a row.
    pub const WIDTH: usize = 3 * MOST_REASONS;

    /// Reasons that were written in the order of the input.
    pub fn new(written: Matrix) -> Self {
        Self(written)
    }

    /// Has `fill` write to each row of each block with [`Ranking::write`].
    pub fn find<S: Default>(
        rows: &Rows,
        row_cost: f64,
        control: &Control,
        fill: impl Fn(&Block, &mut S, std::slice::ChunksExactMut<f64>) -> Result<(), Halt> + Sync,
    ) -> Result<Self, Halt> {
        let width = Self::WIDTH;
        let found = Matrix::by_position(rows, width, row_cost, control, |block, scratch, out| {
            fill(block, scratch, out.chunks_exact_mut(width))
        })?;
        Ok(Self(found.in_input_order(rows)))
    }

    pub fn void_unless(&mut self, is_kept: &[bool]) {
        self.0.void_unless(is_kept);
    }

    pub fn rows(&self) -> usize {
        self.0.cells.len() / self.0.width
    }

    pub fn of(&self, row: usize) -> impl Iterator<Item = SurprisingCell> {
        let cells = self.0.row(row).as_chunks().0.iter().filter(|cell| !cell[0].is_nan());
        cells.map(|&[column, expected, surprise]| SurprisingCell {
            column: column as usize,
            expected,
            surprise,
        })
    }
}

/// A `surprise` as answers give it: finite, and not negative. Only an overflow leads to NaN.
pub fn in_range(surprise: f64) -> f64 {
    if surprise.is_nan() { IMPOSSIBLE } else { surprise.clamp(0.0, IMPOSSIBLE) + 0.0 }
}

/// The most surprising cells of one row so far, each with its column.
#[derive(Default)]
pub struct Ranking([Option<(usize, f64)>; MOST_REASONS]);

impl Ranking {
    pub fn offer(&mut self, column: usize, surprise: f64) {
        let surprise = in_range(surprise);
        let is_beaten = |held: &Option<(usize, f64)>| held.is_none_or(|held| surprise > held.1);
        if let Some(place) = self.0.iter().position(is_beaten) {
            self.0[place..].rotate_right(1);
            self.0[place] = Some((column, surprise));
        }
    }

    /// `expected` is called only for the cells that made the ranking.
    pub fn write(self, out: &mut [f64], mut expected: impl FnMut(usize) -> f64) {
        for ((column, surprise), out) in self.0.into_iter().flatten().zip(out.as_chunks_mut().0) {
            *out = [column as f64, expected(column), surprise];
        }
    }
}

/// What one normal component says of a cell, given the rest of its row.
#[derive(Clone, Copy)]
pub struct NormalTerm {
    /// The log of the component's posterior probability without the cell, plus any constant.
    pub log_weight: f64,
    /// How many conditional standard deviations the cell lies above its conditional mean.
    pub z: f64,
    pub deviation: f64,
}

/// The log of a standard normal's probability of lying farther from 0 than `z`.
pub fn log_normal_tails(z: f64) -> f64 {
    match z.abs() {
        z if z < 30.0 => libm::erfc(z * FRAC_1_SQRT_2).ln(),
        z => std::f64::consts::LN_2 + truncated::normal(z, f64::INFINITY).log_probability,
    }
}

/// Mixes the components' tail probabilities, so that a value between two modes is surprising too.
pub fn normal_surprise(terms: &[NormalTerm]) -> f64 {
    let bound = |term: &NormalTerm| term.log_weight - term.z * term.z / 2.0;
    let top = terms.iter().map(bound).fold(f64::MIN, f64::max);
    let near = terms.iter().filter(|term| bound(term) >= top - NEGLIGIBLE);
    // Each tail is divided by its bound `exp(-z^2 / 2)`, so it neither underflows nor needs a log.
    let scaled = |term: &NormalTerm| (bound(term) - top).exp() * truncated::scaled_tails(term.z);
    let tails = top + near.map(scaled).sum::<f64>().ln();
    log_sum(terms.iter().map(|term| term.log_weight)) - tails
}

pub fn log_sum(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = logs.clone().fold(f64::MIN, f64::max);
    let near = logs.filter(|&log| log >= top - NEGLIGIBLE);
    top + near.map(|log| (log - top).exp()).sum::<f64>().ln()
}

/// The mean of `value` over the components, which have these `log_weights` plus any constant.
pub fn weighted_mean(
    log_weights: impl Iterator<Item = f64> + Clone,
    mut value: impl FnMut(usize) -> f64,
) -> f64 {
    let top = log_weights.clone().fold(f64::MIN, f64::max);
    let near = log_weights.enumerate().filter(|&(_, log)| log >= top - NEGLIGIBLE);
    let (sum, total) = near.fold((0.0, 0.0), |(sum, total), (component, log)| {
        let weight = (log - top).exp();
        (sum + weight * value(component), total + weight)
    });
    sum / total
}

/// The probabilities of a column's levels, given the rest of a row.
#[derive(Default)]
pub struct LevelProbabilities(Vec<f64>);

impl LevelProbabilities {
    /// Mixes the components' probabilities by their weights, which need not add up to 1.
    pub fn mix<P: AsRef<[f64]>>(&mut self, parts: impl Iterator<Item = (f64, P)>) -> &Self {
        self.0.clear();
        for (weight, probabilities) in parts {
            self.0.resize(probabilities.as_ref().len(), 0.0);
            add_scaled(&mut self.0, weight, probabilities.as_ref());
        }
        self
    }

    /// A level's tail probability is the total probability of all levels that are no likelier.
    pub fn surprise(&self, level: usize) -> f64 {
        let own = self.0.get(level).copied().unwrap_or(0.0);
        let tail: f64 = self.0.iter().filter(|&&p| p <= own).sum();
        (self.0.iter().sum::<f64>() / tail).ln()
    }

    /// The probabilities, scaled to add up to 1.
    pub fn shares(&self) -> Vec<f64> {
        let total: f64 = self.0.iter().sum();
        self.0.iter().map(|probability| probability / total).collect()
    }

    /// The likeliest of the first `levels` levels.
    pub fn likeliest(&self, levels: usize) -> usize {
        arg_max(self.0.iter().copied().take(levels))
    }
}
