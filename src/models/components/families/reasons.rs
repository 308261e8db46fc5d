//! The cells that make a row an outlier. Columns are independent within a component, so the other
//! cells only say which component the row is in.

use super::distribution::Families;
use super::family::{Scale, Support};
use super::layout::Term;
use super::slots::Slots;
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::models::error::Result;
use crate::models::mixture::Mixture;
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::reasons::{
    LevelProbabilities, NEGLIGIBLE, Ranking, Reasons, log_sum, weighted_mean,
};
use crate::numeric::arg_max;

/// Log-densities are clamped to this, so that one can be subtracted from a sum again.
const LEAST_LOG: f64 = -1e6;

impl Mixture<Families> {
    pub(super) fn reasons(&self, slots: &Slots, rows: &Rows, scoring: &Scoring) -> Result<Reasons> {
        let (layout, control) = (&self.components.layout, scoring.control);
        scoring.limits.check_memory((32 * BLOCK_ROWS * layout.terms.len()) as f64)?;
        let (row_cost, width) = (100.0 * layout.terms.len() as f64, layout.width());
        Ok(Reasons::find(rows, row_cost, control, |block, logs: &mut Vec<f64>, outs| {
            // `[K][d][stride]`
            let stride = block.panel.stride;
            logs.clear();
            logs.resize(layout.terms.len() * stride, 0.0);
            for (term, out) in layout.terms.iter().zip(logs.chunks_exact_mut(stride)) {
                let (cells, family) = (slots.cells(block, term.column, term.kind), term.family());
                family.add_log_densities(self.components.of(term), &cells, &mut Vec::new(), out);
            }
            let mut priors = vec![0.0; layout.components * stride];
            self.weights.log_weights(block, &mut priors);
            if layout.columns.has_truncation() {
                self.components.condition(slots, block, &mut Default::default(), &mut priors);
            }
            for (row, out) in outs.enumerate() {
                control.check()?;
                let log = |k: usize, column: usize| {
                    logs[(k * width + column) * stride + row].max(LEAST_LOG)
                };
                let joint = |k: usize| {
                    priors[k * stride + row] + (0..width).map(|at| log(k, at)).sum::<f64>()
                };
                let joints = Vec::from_iter((0..layout.components).map(joint));
                let mut log_weights = joints.clone();
                let leave_out = |column: usize, log_weights: &mut [f64]| {
                    (0..joints.len()).for_each(|k| log_weights[k] = joints[k] - log(k, column));
                    LeftOutCell { mixture: self, slots, block, row, column }
                };
                let mut ranking = Ranking::default();
                for column in 0..width {
                    let surprise = leave_out(column, &mut log_weights).surprise(&mut log_weights);
                    surprise.inspect(|&surprise| ranking.offer(column, surprise));
                }
                ranking.write(out, |column| {
                    leave_out(column, &mut log_weights).expected(&log_weights)
                });
            }
            Ok(())
        })?)
    }
}

/// A cell that is judged by the rest of its row. The `log_weights` that its methods take are the
/// components' log-joints without this cell.
struct LeftOutCell<'a> {
    mixture: &'a Mixture<Families>,
    slots: &'a Slots,
    block: &'a Block<'a>,
    row: usize,
    column: usize,
}

impl LeftOutCell<'_> {
    fn term(&self, component: usize) -> &Term {
        &self.mixture.components.layout.of_component(component)[self.column]
    }

    fn parameters(&self, component: usize) -> &[f64] {
        self.mixture.components.of(self.term(component))
    }

    /// The cell's exposure or trials.
    fn scale(&self, component: usize) -> f64 {
        self.slots.cells(self.block, self.column, self.term(component).kind).scales[self.row]
    }

    /// The probabilities of the column's levels, if it has any.
    fn levels(&self, log_weights: &[f64]) -> Option<LevelProbabilities> {
        (self.term(0).kind.info().support == Support::Levels).then(|| {
            let (total, mut levels) =
                (log_sum(log_weights.iter().copied()), LevelProbabilities::default());
            let weights = log_weights.iter().map(|log| (log - total).exp()).enumerate();
            levels.mix(weights.map(|(k, weight)| (weight, self.parameters(k))));
            levels
        })
    }

    fn expected(&self, log_weights: &[f64]) -> f64 {
        if let Some(levels) = self.levels(log_weights) {
            return levels.likeliest(usize::MAX) as f64;
        }
        weighted_mean(log_weights.iter().copied(), |k| {
            let window = self
                .mixture
                .components
                .layout
                .columns
                .window(self.column, self.slots.entry(self.block, self.row));
            let cell = self.term(k).family().cell(self.parameters(k), Some(window), self.scale(k));
            cell.moments().unwrap_or_default().0
        })
    }

    /// `None` for a missing cell. Overwrites `log_weights`.
    fn surprise(&self, log_weights: &mut [f64]) -> Option<f64> {
        let cells = self.slots.cells(self.block, self.column, self.term(0).kind);
        let value = cells.values[self.row];
        let bounds = cells.interval(self.row).or((!value.is_nan()).then_some((value, value)))?;
        let is_flag = |k: usize| {
            let info = self.term(k).kind.info();
            (info.support, info.scale) == (Support::Successes, Scale::One)
        };
        if let Some(levels) = self.levels(log_weights) {
            return Some(levels.surprise(value as usize));
        } else if (0..log_weights.len()).all(is_flag) {
            let (success, mut levels) = (self.expected(log_weights), LevelProbabilities::default());
            return Some(
                levels.mix([(1.0, [1.0 - success, success])].into_iter()).surprise(value as usize),
            );
        }
        let total = log_sum(log_weights.iter().copied());
        let log_tails =
            |k: usize| self.term(k).family().log_tails(self.parameters(k), bounds, self.scale(k));
        // A tail probability is at most 1, so skip components far below the likeliest one's term.
        let likeliest = arg_max(log_weights.iter().copied());
        log_weights[likeliest] += log_tails(likeliest);
        let least = log_weights[likeliest] - NEGLIGIBLE;
        for (k, log) in
            log_weights.iter_mut().enumerate().filter(|(k, log)| *k != likeliest && **log >= least)
        {
            *log += log_tails(k);
        }
        Some(total - log_sum(log_weights.iter().copied()))
    }
}
