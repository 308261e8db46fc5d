//! The cells that make a row an outlier. Columns are independent within a component, so the other
//! cells only say which component the row is in.

use super::distribution::Families;
use super::left_out::{LeftOutCell, Member};
use super::slots::Slots;
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::models::error::Result;
use crate::models::mixture::Mixture;
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::reasons::{Ranking, Reasons};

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
                    let cells = slots.cells(block, column, layout.terms[column].kind);
                    let exact = Some((cells.values[row], cells.values[row]));
                    let own = cells.interval(row).or(exact.filter(|ends| !ends.0.is_nan()));
                    self.components.left_out((slots, block), (row, column), own)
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

impl Families {
    /// The cell of a block's `row` in `column`, which the row has as its `own`.
    pub(super) fn left_out<'a>(
        &'a self,
        (slots, block): (&'a Slots, &'a Block),
        (row, column): (usize, usize),
        own: Option<(f64, f64)>,
    ) -> LeftOutCell<impl Fn(usize) -> Member<'a>> {
        let member = move |component: usize| {
            let term = &self.layout.of_component(component)[column];
            let scale = slots.cells(block, column, term.kind).scales[row];
            Member { kind: term.kind, parameters: self.of(term), scale }
        };
        let window = self.layout.columns.window(column, slots.entry(block, row));
        LeftOutCell { member, window, own }
    }
}
