//! One block of numeric rows, as the kernels take it.

use std::ops::Range;

use crate::numeric::Panel;

/// Rows per block. At 16 columns, a block and its centred copy fit in the first-level cache.
pub const BLOCK_ROWS: usize = 128;

/// Neighbouring rows of a block that lack the same columns.
#[derive(Clone, Debug)]
pub struct MissingRun {
    pub rows: Range<usize>,
    /// The columns that these rows lack, ascending.
    pub missing: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Block<'a> {
    /// The cells. Missing ones are NaN, and padding is 0.
    pub panel: Panel<'a>,
    /// The rows' weights, `[stride]`. Padding has weight 0.
    pub weights: &'a [f64],
    /// The rows' labels, `[rows]`; empty where no row has one.
    pub labels: &'a [u32],
    /// `[rows]`: each row's number in the input.
    pub origins: &'a [u32],
    /// The runs of incomplete rows; empty where all rows are complete.
    pub missing_runs: &'a [MissingRun],
}

impl<'a> Block<'a> {
    pub fn len(&self) -> usize {
        self.origins.len()
    }

    pub fn width(&self) -> usize {
        self.panel.cells.len() / self.panel.stride
    }

    /// Splits off the first `columns` columns. Only that first part may have missing cells.
    pub fn split_at(&self, columns: usize) -> (Self, Self) {
        let (first, second) = self.panel.cells.split_at(columns * self.panel.stride);
        let panel = |cells| Panel { cells, ..self.panel };
        (
            Self { panel: panel(first), ..*self },
            Self { panel: panel(second), missing_runs: &[], ..*self },
        )
    }

    /// The index of the run of missing cells that `row` is in, or would come before.
    pub fn run_of(&self, row: usize) -> usize {
        self.missing_runs.partition_point(|run| run.rows.end <= row)
    }

    /// The columns that `row` lacks.
    pub fn missing(&self, row: usize) -> &'a [usize] {
        let run = self.missing_runs.get(self.run_of(row)).filter(|run| run.rows.contains(&row));
        run.map_or(&[], |run| &run.missing)
    }

    pub fn is_empty_row(&self, row: usize) -> bool {
        self.missing(row).len() == self.width()
    }

    /// `[stride]`
    pub fn column(&self, column: usize) -> &'a [f64] {
        &self.panel.cells[column * self.panel.stride..][..self.panel.stride]
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> f64 {
        self.panel.cells[column * self.panel.stride + row]
    }
}
