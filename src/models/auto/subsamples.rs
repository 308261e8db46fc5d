//! The parts of a long table that a fit searches on and learns from.

use rand::RngExt;
use rayon::prelude::*;

use super::problem::AutoProblem;
use super::residuals::{observed_weights, weights_by_code};
use super::search::SEARCH_ROWS;
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::models::fitting::sizes::Sizes;
use crate::numeric::{nearest_index, random};

/// The least size of the subsample, in rows.
const LEAST_ROWS: usize = 40_000;
/// Its rows for each parameter of one component. All further rows could then add no more than about
/// 0.02 nats to a row's log-likelihood under a mixture of 16.
const ROWS_PER_PARAMETER: usize = 400;
/// The rows that it has of each level, if there are as many and the levels are few enough.
const ROWS_PER_LEVEL: f64 = 100.0;
/// The rows that it has with each column of numbers, if there are as many.
const ROWS_PER_AXIS: f64 = 2_000.0;

impl AutoProblem {
    /// The rows to search on, of `rows` under these `weights`. `None` where they are `rows` as they are.
    pub(super) fn search_sample(&self, rows: &Rows, weights: &[f64]) -> Option<Rows> {
        let size = SEARCH_ROWS.max(30 * self.request.sizes.as_ref().map_or(0, Sizes::most));
        if weights.iter().filter(|&&weight| weight > 0.0).count() <= size {
            return (weights != rows.weights()).then(|| rows.reweighted(weights));
        }
        // With no columns to measure distance by, only the half of the draws that follows the weights is made.
        let random = &mut random(self.options.settings.seed, u64::MAX);
        Some(rows.with_weights(weights).sample(2 * size, &[], random))
    }

    /// For averaged mixtures, which stop far short of their optima: weighted rows that teach them as
    /// much as all of a long table. `weights` are those of all rows, by position.
    pub(super) fn subsample(&self, weights: &[f64]) -> Option<Rows> {
        let (Self { rows, options, .. }, total, axes) =
            (self, self.rows.total_weight(), self.encoding.axes());
        let size = LEAST_ROWS.max(ROWS_PER_PARAMETER * axes * (axes + 3) / 2);
        if !self.is_averaged() || self.request.initial.is_some() || rows.len() <= 2 * size {
            return None;
        }
        let rows = &rows.with_weights(weights);
        // For each category and code, a row's probability to be drawn for each unit of its weight.
        let first = self.encoding.axes();
        let of_column = |column: usize| {
            let by_code = weights_by_code(rows, column);
            let each = ROWS_PER_LEVEL.min(size as f64 / by_code.len() as f64);
            (column, Vec::from_iter(by_code.iter().map(|weight| each / weight)))
        };
        let mut rates: Vec<_> = (first..rows.width()).into_par_iter().map(of_column).collect();
        let usual = size as f64 / total;
        rates.retain(|(_, rates)| rates.iter().any(|&rate| rate > usual && rate.is_finite()));
        let each =
            observed_weights(rows).into_iter().map(|(axis, weight)| (axis, ROWS_PER_AXIS / weight));
        let axis_rates = Vec::from_iter(each.filter(|&(_, rate)| rate > usual));

        let of_block = |(index, block): (usize, Block)| {
            let mut random = random(!options.settings.seed, index as u64);
            let draw = |row: usize| {
                let each = rates
                    .iter()
                    .map(|(column, rates)| rates[nearest_index(block.cell(row, *column))]);
                let seen = axis_rates.iter().filter(|(axis, _)| !block.cell(row, *axis).is_nan());
                let each = each.chain(seen.map(|&(_, rate)| rate));
                let probability = (block.weights[row] * each.fold(usual, f64::max)).min(1.0);
                (random.random::<f64>() < probability)
                    .then(|| (index * BLOCK_ROWS + row, block.weights[row] / probability))
            };
            Vec::from_iter((0..block.len()).filter_map(draw))
        };
        let (positions, mut weights): (Vec<_>, Vec<_>) =
            rows.par_blocks().enumerate().flat_map_iter(of_block).unzip();
        let scale = rows.total_weight() / weights.iter().sum::<f64>();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        Some(rows.gather(&positions, &weights))
    }
}
