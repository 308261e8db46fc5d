//! The training data of a model that takes only numbers, checked and summarised.

use rayon::prelude::*;

use crate::data::{ColumnSummary, Rows};
use crate::models::batch::Batch;
use crate::models::error::{ModelError, Result};
use crate::models::warning::Warning;
use crate::numeric::random;

/// The least scale of a column. Above it, squares and products of differences cannot underflow.
const FINEST: f64 = 1e-100;

pub struct NumericData<'a> {
    pub batch: Batch<'a>,
    /// The cells by column, with NaN for a missing one.
    pub columns: Vec<&'a [f64]>,
    pub summaries: Vec<ColumnSummary>,
}

impl<'a> NumericData<'a> {
    pub fn new(batch: Batch<'a>) -> Result<Self> {
        let columns = batch.moderate_columns()?;
        let summaries: Vec<_> =
            batch.par_columns().map(|at| ColumnSummary::of(columns[at], batch.weights)).collect();
        if summaries.iter().all(ColumnSummary::is_empty) {
            return Err(ModelError::AllMissing);
        }
        let data = Self { batch, columns, summaries };
        let too_fine = data.names(|column| column.resolution > 0.0 && column.scale() < FINEST);
        too_fine.into_iter().next().map_or(Ok(data), |column| Err(ModelError::TooFine { column }))
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let warnings = [
            Warning::about(self.names(ColumnSummary::is_constant), Warning::ConstantColumns),
            Warning::about(self.names(ColumnSummary::is_empty), Warning::NeverObserved),
            self.batch.small_weights(),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// The names of the columns that pass `test`.
    fn names(&self, test: fn(&ColumnSummary) -> bool) -> Vec<String> {
        let found = (0..self.width()).filter(|&column| test(&self.summaries[column]));
        found.map(|column| self.batch.column(column).name.clone()).collect()
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn row_count(&self) -> usize {
        self.batch.table.rows
    }

    pub fn most_missing_in_a_row(&self) -> usize {
        let mut counts = Vec::new();
        for (_, column) in
            self.columns.iter().enumerate().filter(|(at, _)| self.batch.column(*at).has_missing())
        {
            for (row, _) in column.iter().enumerate().filter(|(_, cell)| cell.is_nan()) {
                counts.resize(self.row_count(), 0_u32);
                counts[row] += 1;
            }
        }
        counts.into_iter().max().unwrap_or(0) as usize
    }

    /// The rows in blocks, with only the columns at `kept`.
    pub fn lay_out(&self, kept: impl IntoIterator<Item = usize>) -> Rows {
        let columns: Vec<_> = kept.into_iter().map(|column| self.columns[column]).collect();
        Rows::new(&columns, self.batch.weights, self.batch.labels)
    }

    /// Bytes that the table and its blocks take together.
    pub fn bytes(&self) -> f64 {
        self.row_count() as f64 * (16 * self.width() + 48) as f64
    }
}

/// A weighted subsample of about `size` rows to search on. `None` if `rows` are few enough.
pub fn subsample(rows: &Rows, summaries: &[ColumnSummary], size: usize, seed: u64) -> Option<Rows> {
    // The starts use the streams from 0 up.
    const STREAM: u64 = u64::MAX;
    let size = size.max(3_000);
    (rows.len() > 2 * size).then(|| rows.sample(size, summaries, &mut random(seed, STREAM)))
}
