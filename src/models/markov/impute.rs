//! Fills gaps from the states that the whole sequence suggests, and from the rest of each row.

use super::fitted::{Filtered, HiddenMarkov, by_input};
use super::recursions::draw_path;
use crate::models::components::families::Purpose;
use crate::models::error::Result;
use crate::models::scoring::abilities::{Impute, Scoring};
use crate::models::scoring::impute::Draws;
use crate::models::scoring::matrix::Matrix;
use crate::models::warning::Warning;
use crate::numeric::random;

impl Impute for HiddenMarkov {
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let (states, rows) = (self.chain.states(), scoring.batch.table.rows);
        // For each row: the states' probabilities, and then its state in each draw. A draw is a whole
        // path, so that neighbouring gaps go together.
        let (found, laid) = self.for_each_sequence(
            scoring,
            Purpose::Impute,
            |Filtered { inputs, probabilities, .. }| {
                let random = &mut random(!draws.seed, inputs[0].into());
                let paths = Vec::from_iter(
                    (0..draws.count).map(|_| draw_path(&self.chain, probabilities, random)),
                );
                self.smooth(probabilities);
                let mut cells = Vec::with_capacity(inputs.len() * (states + draws.count));
                for (step, row) in probabilities.chunks(states).enumerate() {
                    cells.extend(
                        row.iter().copied().chain(paths.iter().map(|path| path[step] as f64)),
                    );
                }
                cells
            },
        )?;
        let given = by_input(&found, (rows, states + draws.count), |cells| cells);
        let of_part =
            |width: usize, stream: u64| Draws { width, seed: draws.seed ^ stream << 63, ..draws };
        let normal = self.normals.as_ref().zip(laid.normal.as_ref()).map(|(own, rows)| {
            own.fill_given(
                &(),
                rows,
                (of_part(self.roles.normal.len(), 0), Some(&given)),
                scoring.control,
            )
        });
        let other = self.families.as_ref().zip(laid.other.as_ref()).map(|(own, rows)| {
            own.fill_given(
                &laid.slots,
                rows,
                (of_part(self.roles.other.len(), 1), Some(&given)),
                scoring.control,
            )
        });
        let (parts, lists) = ([normal.transpose()?, other.transpose()?], 2 + draws.count);
        let mut filled = Matrix {
            width: lists * draws.width,
            cells: Vec::with_capacity(rows * lists * draws.width),
        };
        for (row, list) in (0..rows).flat_map(|row| (0..lists).map(move |list| (row, list))) {
            let [normal, other] = parts.each_ref().map(|part| {
                part.iter().flat_map(move |own| {
                    &own.row(row)[list * own.width / lists..][..own.width / lists]
                })
            });
            filled.cells.extend(self.joined(normal, other));
        }
        let is_whole =
            Vec::from_iter(filled.rows().map(|row| !row.iter().any(|cell| cell.is_nan())));
        filled.void_unless(&is_whole);
        Ok((filled, laid.warnings))
    }
}
