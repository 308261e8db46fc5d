//! Truncation and late entry: a row was recorded only if its cells lay in a window.
//!
//! A row's density is divided by the mixture's probability of that window. EM takes the rows that
//! were never recorded as missing data, so the weights are those of the whole population.

use super::distribution::{Families, Population};
use super::layout::Term;
use super::slots::Slots;
use super::vectorised::Unrecorded;
use crate::data::Block;
use crate::models::scoring::reasons::log_sum;
use crate::numeric::{LOG_ZERO, Random};

/// The tries of rejection sampling for a draw in its window. After those, bisection is used.
const TRIES: usize = 8;

impl Families {
    fn truncated_terms(&self, component: usize) -> impl Iterator<Item = &Term> {
        let is_truncated = |term: &&Term| self.layout.columns.is_truncated(term.column);
        self.layout.of_component(component).iter().filter(is_truncated)
    }

    /// The window of a term's cell in each row, with the row's exposure or trials.
    fn windows<'a>(
        &'a self,
        slots: &'a Slots,
        block: &'a Block,
        term: &'a Term,
    ) -> impl Iterator<Item = ((f64, f64), f64)> + 'a {
        let scales = slots.cells(block, term.column, term.kind).scales;
        let window = |row| self.layout.columns.window(term.column, slots.entry(block, row));
        (0..block.len()).map(move |row| (window(row), scales[row]))
    }

    /// Where a cell that is not exact is known to lie.
    pub(super) fn known_range(
        &self,
        slots: &Slots,
        block: &Block,
        term: &Term,
        row: usize,
    ) -> (f64, f64) {
        let interval = slots.cells(block, term.column, term.kind).interval(row);
        interval.unwrap_or(self.layout.columns.window(term.column, slots.entry(block, row)))
    }

    /// Conditions a block's rows on having been recorded. `log_joint` holds the log-weights alone.
    pub(super) fn condition(
        &self,
        slots: &Slots,
        block: &Block,
        population: &mut Population,
        log_joint: &mut [f64],
    ) {
        let Population { rows, recorded, unrecorded } = population;
        let mut log_probabilities = vec![0.0; log_joint.len()];
        let (stride, components) = (block.panel.stride, 0..self.layout.components);
        for list in [&mut *rows, &mut *recorded, &mut *unrecorded] {
            list.clear();
            list.resize(log_joint.len(), 0.0);
        }
        rows.copy_from_slice(log_joint);
        for term in components.clone().flat_map(|component| self.truncated_terms(component)) {
            let (cells, mut last) = (slots.cells(block, term.column, term.kind), None);
            for (row, key) in self.windows(slots, block, term).enumerate() {
                let known = last.filter(|&(other, _)| other == key).map(|(_, log)| log);
                let log = known
                    .unwrap_or_else(|| term.family().log_probability(self.of(term), key.0, key.1));
                let at = term.component * stride + row;
                log_probabilities[at] += log;
                // A missing cell is still known to lie in its window.
                log_joint[at] += if cells.is_missing(row) { log } else { 0.0 };
                last = Some((key, log));
            }
        }
        for (row, weight) in block.weights.iter().enumerate() {
            let places = || components.clone().map(|component| component * stride + row);
            let log_probability = log_sum(places().map(|at| rows[at] + log_probabilities[at]));
            let is_possible = log_probability > LOG_ZERO / 2.0;
            for at in places() {
                log_joint[at] =
                    if is_possible { log_joint[at] - log_probability } else { LOG_ZERO };
                rows[at] = weight * (rows[at] - log_probability).min(600.0).exp();
                recorded[at] = rows[at] * log_probabilities[at].exp();
                unrecorded[at] = -rows[at] * log_probabilities[at].exp_m1();
            }
        }
    }

    /// Adds a component's unrecorded rows, and its missing truncated cells, to `statistics`.
    pub(super) fn add_unrecorded(
        &self,
        (slots, block): (&Slots, &Block),
        population: &Population,
        (component, responsibilities): (usize, &[f64]),
        statistics: &mut [f64],
    ) {
        let [all, recorded, unrecorded] =
            [&population.rows, &population.recorded, &population.unrecorded]
                .map(|list| &list[component * block.panel.stride..]);
        statistics[component] += unrecorded[..block.len()].iter().sum::<f64>();
        for term in self.truncated_terms(component) {
            let (cells, mut runs) =
                (slots.cells(block, term.column, term.kind), Vec::<Unrecorded>::new());
            for (row, (window, scale)) in self.windows(slots, block, term).enumerate() {
                if runs.last().is_none_or(|run| (run.window, run.scale) != (window, scale)) {
                    runs.push(Unrecorded { window, scale, all: 0.0, recorded: 0.0, missing: 0.0 });
                }
                let last = runs.len() - 1;
                runs[last].all += all[row];
                runs[last].recorded += recorded[row];
                runs[last].missing +=
                    if cells.is_missing(row) { responsibilities[row] } else { 0.0 };
            }
            for run in runs {
                term.family().add_unrecorded(
                    self.of(term),
                    run,
                    &mut statistics[term.sums.clone()],
                );
            }
        }
    }

    /// The window and the exposure or trials of a term's cell, for the `given` covariates.
    fn window_at(&self, term: &Term, given: &[f64]) -> ((f64, f64), f64) {
        let columns = &self.layout.columns;
        (columns.window(term.column, columns.entry(given)), columns.scale(term.kind, given))
    }

    /// The probability that a row of `component` is recorded.
    pub(super) fn recorded_share_at(&self, component: usize, given: &[f64]) -> f64 {
        let log_probability = |term: &Term| {
            let (window, scale) = self.window_at(term, given);
            term.family().log_probability(self.of(term), window, scale)
        };
        self.truncated_terms(component).map(log_probability).sum::<f64>().exp()
    }

    /// Draws a cell of a recorded row.
    pub(super) fn draw_recorded(&self, term: &Term, given: &[f64], random: &mut Random) -> f64 {
        let (window, scale) = self.window_at(term, given);
        let mut draw = |window| term.family().draw(self.of(term), window, scale, random);
        if !self.layout.columns.is_truncated(term.column) {
            return draw(None);
        }
        let inside =
            (0..TRIES).map(|_| draw(None)).find(|cell| (window.0..=window.1).contains(cell));
        inside.unwrap_or_else(|| draw(Some(window)))
    }
}
