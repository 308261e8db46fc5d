//! The probability that a row's lifetime outlasts a given time.

use super::distribution::Families;
use super::slots::Slots;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Components, Mixture, Scratch};
use crate::models::scoring::matrix::Matrix;

impl Mixture<Families> {
    /// The probability of a lifetime in `column` above `horizon`, given all of each row's cells. It
    /// is conditional on survival to the censoring time, or else to the row's entry.
    pub(super) fn survival(
        &self,
        (slots, rows): (&Slots, &Rows),
        (column, horizon): (usize, f64),
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let (families, layout) = (&self.components, &self.components.layout);
        let row_cost = 3.0 * families.row_cost(slots);
        let probabilities = Matrix::by_position(
            rows,
            1,
            row_cost,
            control,
            |block, scratch: &mut Scratch<_>, out| {
                let found =
                    self.responsibilities(slots, block, Assignment::Unlabelled, scratch, control)?;
                for (row, out) in
                    out.iter_mut().enumerate().filter(|(row, _)| found.log_density(*row).is_some())
                {
                    let possible =
                        layout.of_column(column).filter(|term| found.of(term.component)[row] > 0.0);
                    let parts = possible.map(|term| {
                        let cells = slots.cells(block, column, term.kind);
                        let (low, high) = families.known_range(slots, block, term, row);
                        let log = |low| {
                            term.family().log_probability(families.of(term), (low, high), 1.0)
                        };
                        let probability = match cells.values[row] {
                            time if time.is_nan() => (log(low.max(horizon)) - log(low)).exp(),
                            time => f64::from(time > horizon),
                        };
                        found.of(term.component)[row] * probability
                    });
                    *out = parts.sum::<f64>().min(1.0);
                }
                Ok(())
            },
        )?;
        Ok(probabilities.in_input_order(rows).cells)
    }
}
