//! Answers a [`Question`] by making a gap of each target in turn. The target's own cell then
//! cannot affect its distribution, which is the one that imputing would fill it from.

use std::ops::Range;

use rayon::prelude::*;

use super::abilities::Scoring;
use super::matrix::Matrix;
use super::predictive::{Predictive, Question};
use crate::data::Rows;
use crate::models::error::Result;

/// The rows that one thread lays out at a time.
const CHUNK_ROWS: usize = 1024;

/// Takes a row's index within its chunk, and the distribution of its target.
pub type Reply<'a> = &'a mut dyn FnMut(usize, &dyn Predictive);

impl Question<'_> {
    /// Calls `predict` with each chunk of the rows and each target's column.
    pub fn by_target(
        self,
        scoring: &Scoring,
        predict: impl Fn(Range<usize>, usize, Reply) -> Result<()> + Sync,
    ) -> Result<Matrix> {
        let width = self.width.max(1);
        let mut cells = vec![f64::NAN; scoring.batch.table.rows * width];
        let chunks = cells.par_chunks_mut(CHUNK_ROWS * width).enumerate();
        chunks.try_for_each(|(chunk, out)| {
            let rows = chunk * CHUNK_ROWS..chunk * CHUNK_ROWS + out.len() / width;
            self.targets.iter().enumerate().try_for_each(|(index, &target)| {
                scoring.control.check()?;
                predict(rows.clone(), target, &mut |row, cell| {
                    (self.write)(index, cell, &mut out[row * width..][..width]);
                })
            })
        })?;
        Ok(Matrix { width, cells })
    }

    /// Lays out some `rows` of `columns`, with gaps for the `target` and the hidden column.
    pub fn lay_out(self, columns: &[&[f64]], rows: Range<usize>, target: usize) -> Rows {
        let gaps = vec![f64::NAN; rows.len()];
        let cells = |column: usize| match column == target || Some(column) == self.hidden {
            true => &gaps[..],
            false => &columns[column][rows.clone()],
        };
        Rows::new(&Vec::from_iter((0..columns.len()).map(cells)), None, None)
    }

    /// The `cell` of a `target` as its surprise sees it: a gap, if that column is hidden.
    pub fn own_cell(self, target: usize, cell: f64) -> f64 {
        if self.hidden == Some(target) { f64::NAN } else { cell }
    }
}
