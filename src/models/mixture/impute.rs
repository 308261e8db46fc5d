//! Fills missing and censored cells from a mixture.

use super::distribution::{Distribution, Scratch};
use super::shape::Term;
use crate::data::{Block, Rows};
use crate::em::{Assignment, Control, Expectation, Halt};
use crate::models::impute::{Completion, Draws};
use crate::models::matrix::Matrix;
use crate::numeric::{add_scaled, arg_max, draw_index};

impl Distribution<'_> {
    pub fn impute(&self, rows: &Rows, draws: Draws, control: &Control) -> Result<Matrix, Halt> {
        draws.complete(rows, self.row_cost(), control, |block, scratch: &mut Scratch, out| {
            self.assign(
                block,
                Assignment::Unlabelled,
                scratch,
                &mut Expectation::default(),
                control,
            )?;
            for row in (0..block.len()).filter(|&row| scratch.posterior.log_density(row).is_some())
            {
                control.check()?;
                let shares: Vec<f64> =
                    (0..self.shape.components).map(|k| scratch.posterior.shares(k)[row]).collect();
                let gaps: Vec<usize> = (0..self.shape.width())
                    .filter(|&column| block.cell(row, column).is_nan())
                    .collect();
                let Completion { means, variances, draws: copies } = draws.completion(row, out);
                for &column in &gaps {
                    (means[column], variances[column]) = self.fill(block, row, column, &shares);
                }
                let mut random = None;
                for copy in copies.chunks_exact_mut(self.shape.width()).filter(|_| !gaps.is_empty())
                {
                    control.check()?;
                    let random = random.get_or_insert_with(|| draws.random(block, row));
                    let terms = self.shape.of_component(draw_index(&shares, random));
                    for term in gaps.iter().map(|&column| &terms[column]) {
                        let cells = self.slots.cells(block, term.column, term.kind);
                        copy[term.column] = term.law().draw(
                            self.of(term),
                            cells.interval(row),
                            cells.scales[row],
                            random,
                        );
                    }
                }
            }
            Ok(())
        })
    }

    /// A number's mean and variance; or the likeliest level, and the chance that it is wrong.
    fn fill(&self, block: &Block, row: usize, column: usize, shares: &[f64]) -> (f64, f64) {
        let terms = self.shape.of_column(column).zip(shares).filter(|(_, share)| **share > 0.0);
        let first = &self.shape.terms[column];
        if first.is_categorical() {
            let mut chances = vec![0.0; first.values.len()];
            terms.for_each(|(term, &share)| add_scaled(&mut chances, share, self.of(term)));
            let level = arg_max(chances.iter().copied());
            return (
                level as f64,
                chances.get(level).map_or(1.0, |chance| (1.0 - chance).max(0.0)),
            );
        }
        let moments = |(term, &share): (&Term, &f64)| {
            let cells = self.slots.cells(block, column, term.kind);
            (share, term.law().moments(self.of(term), cells.interval(row), cells.scales[row]))
        };
        let parts: Vec<_> = terms.map(moments).collect();
        let mean: f64 = parts.iter().map(|(share, (own, _))| share * own).sum();
        (
            mean,
            parts
                .iter()
                .map(|(share, (own, variance))| share * (variance + (own - mean).powi(2)))
                .sum(),
        )
    }
}
