//! Results with a row for each input row, held flat.

use rayon::prelude::*;
use serde::{Serialize, Serializer};

use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Control, Halt};

/// A row that starts with NaN has no answer.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub width: usize,
    pub cells: Vec<f64>,
}

impl Matrix {
    /// Has `fill` write `width` numbers for each row of each block, with the rows in the order of
    /// their positions. A row takes about `row_cost` nanoseconds. Unwritten cells are NaN.
    pub fn by_position<S: Default>(
        rows: &Rows,
        width: usize,
        row_cost: f64,
        control: &Control,
        fill: impl Fn(&Block, &mut S, &mut [f64]) -> Result<(), Halt> + Sync,
    ) -> Result<Self, Halt> {
        const WORTH_THREADS_NS: f64 = 1e6;
        let mut cells = vec![f64::NAN; rows.len() * width];
        let fill_block = |scratch: &mut S, (block, out): (usize, &mut [f64])| {
            control.check()?;
            fill(&rows.block(block), scratch, out)
        };
        if row_cost * rows.len() as f64 > WORTH_THREADS_NS {
            let blocks = cells.par_chunks_mut(BLOCK_ROWS * width).enumerate();
            blocks.try_for_each_init(S::default, fill_block)?;
        } else {
            let mut scratch = S::default();
            let mut blocks = cells.chunks_mut(BLOCK_ROWS * width).enumerate();
            blocks.try_for_each(|block| fill_block(&mut scratch, block))?;
        }
        Ok(Self { width, cells })
    }

    /// Calls `draw_row` for each row, and collects the rows and their labels.
    pub fn draw(
        rows: usize,
        width: usize,
        control: &Control,
        mut draw_row: impl FnMut() -> (Vec<f64>, i32),
    ) -> Result<(Self, Vec<i32>), Halt> {
        let (mut cells, mut labels) = (Vec::with_capacity(rows * width), Vec::with_capacity(rows));
        for index in 0..rows {
            if index % 64 == 0 {
                control.check()?;
            }
            let (row, label) = draw_row();
            cells.extend(row);
            labels.push(label);
        }
        Ok((Self { width, cells }, labels))
    }

    /// Reorders results from their positions in `rows` to the order of the input. `rows` must have
    /// been laid out without weights.
    pub fn in_input_order(self, rows: &Rows) -> Self {
        if !rows.has_missing() {
            return self;
        }
        let mut cells = vec![0.0; self.cells.len()];
        for (row, &origin) in self.rows().zip(rows.blocks().flat_map(|block| block.origins)) {
            cells[origin as usize * self.width..][..self.width].copy_from_slice(row);
        }
        Self { cells, ..self }
    }

    /// Fills each row that is not `is_kept` with NaN.
    pub fn void_unless(&mut self, is_kept: &[bool]) {
        let rows = self.cells.chunks_exact_mut(self.width).zip(is_kept);
        rows.filter(|(_, is_kept)| !**is_kept).for_each(|(row, _)| row.fill(f64::NAN));
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.cells.chunks_exact(self.width)
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.cells[index * self.width..][..self.width]
    }

    pub fn column(&self, index: usize) -> Vec<f64> {
        self.rows().map(|row| row[index]).collect()
    }

    pub fn labels(&self, index: usize) -> Vec<Option<i32>> {
        self.rows().map(|row| (!row[index].is_nan()).then_some(row[index] as i32)).collect()
    }

    pub fn columns(&self, range: std::ops::Range<usize>) -> Self {
        let mut cells = Vec::with_capacity(self.cells.len() / self.width * range.len());
        self.rows().for_each(|row| cells.extend(row[range.clone()].iter().copied()));
        Self { width: range.len(), cells }
    }
}

/// A matrix is an array of rows, where a row with no answer is null.
impl Serialize for Matrix {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.rows().map(|row| (!row[0].is_nan()).then_some(row)))
    }
}
