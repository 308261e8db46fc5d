//! The cells that make a row odd. Columns are independent within a component, so the other cells
//! only say which component the row is in.

use super::distribution::Families;
use super::family::{Scale, Support};
use super::slots::Slots;
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::models::error::Result;
use crate::models::mixture::Mixture;
use crate::models::reasons::{LevelChances, Ranking, Reasons, log_sum, weighted_mean};
use crate::models::scoring::Scoring;
use crate::numeric::log_weight;

/// Stands in for a lower log-density, so that it can be taken off a sum again.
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
            for (row, out) in outs.enumerate() {
                control.check()?;
                let log = |k: usize, column: usize| {
                    logs[(k * width + column) * stride + row].max(LEAST_LOG)
                };
                let joint = |k: usize| {
                    log_weight(self.weights[k]) + (0..width).map(|at| log(k, at)).sum::<f64>()
                };
                let joints = Vec::from_iter((0..layout.components).map(joint));
                let (mut ranking, mut expected) = (Ranking::default(), vec![0.0; width]);
                let mut log_weights = joints.clone();
                for (column, expected) in expected.iter_mut().enumerate() {
                    (0..joints.len()).for_each(|k| log_weights[k] = joints[k] - log(k, column));
                    if let Some(found) = self.judge(slots, block, (row, column), &log_weights) {
                        ranking.offer(column, found.0);
                        *expected = found.1;
                    }
                }
                ranking.write(out, |column| expected[column]);
            }
            Ok(())
        })?)
    }

    /// A cell's surprise and expected value, unless it is missing.
    fn judge(
        &self,
        slots: &Slots,
        block: &Block,
        (row, column): (usize, usize),
        log_weights: &[f64],
    ) -> Option<(f64, f64)> {
        let families = &self.components;
        let term = |k: usize| &families.layout.of_component(k)[column];
        let scale = |k: usize| slots.cells(block, column, term(k).kind).scales[row];
        let (cells, info) = (slots.cells(block, column, term(0).kind), term(0).kind.info());
        let value = cells.values[row];
        let (low, high) = cells.interval(row).or((!value.is_nan()).then_some((value, value)))?;

        let (logs, mut chances) = (log_weights.iter().copied(), LevelChances::default());
        let total = log_sum(logs.clone());
        let weights = logs.clone().map(|log| (log - total).exp()).enumerate();
        if info.support == Support::Levels {
            let chances = chances.mix(weights.map(|(k, weight)| (weight, families.of(term(k)))));
            return Some((chances.surprise(value as usize), chances.likeliest(usize::MAX) as f64));
        }
        let expected = weighted_mean(logs.clone(), |k| {
            let cell = term(k).family().cell(families.of(term(k)), None, scale(k));
            cell.moments().unwrap_or_default().0
        });
        let is_flag = |k: usize| {
            let info = term(k).kind.info();
            (info.support, info.scale) == (Support::Successes, Scale::One)
        };
        if (0..log_weights.len()).all(is_flag) {
            let chances = chances.mix([(1.0, [1.0 - expected, expected])].into_iter());
            return Some((chances.surprise(value as usize), expected));
        }
        let tail = |(k, log): (usize, f64)| {
            log + term(k).family().log_tails(families.of(term(k)), (low, high), scale(k))
        };
        let tails = Vec::from_iter(logs.enumerate().map(tail));
        Some((total - log_sum(tails.iter().copied()), expected))
    }
}
