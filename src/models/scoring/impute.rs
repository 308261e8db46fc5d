//! The bookkeeping that every model shares when it fills missing cells.

use super::matrix::Matrix;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::numeric::{Random, random};

/// The random completions that are asked for.
#[derive(Clone, Copy)]
pub struct Draws {
    pub count: usize,
    pub seed: u64,
    /// The number of modelled columns, which come first in a block.
    pub width: usize,
    /// Whether a mean, a variance or a draw can truly be infinite, and is then no overflow.
    pub may_be_infinite: bool,
    /// The weight of the rows that the model learned from, or infinity where that is not known.
    pub training_rows: f64,
}

/// One row of the answer: its means, its variances, and then each draw. The observed cells are
/// already in place.
pub struct Completion<'a> {
    pub means: &'a mut [f64],
    pub variances: &'a mut [f64],
    /// `[draws][d]`
    pub draws: &'a mut [f64],
}

impl Draws {
    /// Stands for a gap that stays one. NaN would say that its row has no answer.
    pub const GAP: f64 = f64::NEG_INFINITY;

    /// Each row has its own random stream, so that the draws do not depend on the threads.
    pub fn random(self, block: &Block, row: usize) -> Random {
        random(self.seed, block.origins[row].into())
    }

    pub fn completion(self, row: usize, out: &mut [f64]) -> Completion<'_> {
        let width = self.width;
        let (means, rest) =
            out[row * width * (2 + self.count)..][..width * (2 + self.count)].split_at_mut(width);
        let (variances, draws) = rest.split_at_mut(width);
        Completion { means, variances, draws }
    }

    /// Copies the observed cells, and has `fill` complete each block that has missing ones.
    pub fn complete<S: Default>(
        self,
        rows: &Rows,
        row_cost: f64,
        control: &Control,
        fill: impl Fn(&Block, &mut S, &mut [f64]) -> Result<(), Halt> + Sync,
    ) -> Result<Matrix, Halt> {
        let width = self.width;
        let cost = row_cost * (2 + self.count) as f64;
        let filled = Matrix::by_position(
            rows,
            width * (2 + self.count),
            cost,
            control,
            |block, scratch, out| {
                for row in 0..block.len() {
                    let Completion { means, variances, draws } = self.completion(row, out);
                    means
                        .iter_mut()
                        .enumerate()
                        .for_each(|(column, mean)| *mean = block.cell(row, column));
                    variances.fill(0.0);
                    draws.chunks_exact_mut(width).for_each(|draw| draw.copy_from_slice(means));
                }
                if !block.missing_runs.is_empty() {
                    fill(block, scratch, out)?;
                }
                // If a cell is still missing or has overflowed, the whole row becomes NaN.
                for row in out.chunks_exact_mut(width * (2 + self.count)) {
                    if !row
                        .iter()
                        .all(|cell| cell.is_finite() || self.may_be_infinite && !cell.is_nan())
                    {
                        row.fill(f64::NAN);
                    }
                }
                Ok(())
            },
        )?;
        Ok(filled.in_input_order(rows))
    }
}
