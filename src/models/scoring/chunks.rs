//! Scores a long batch a few thousand rows at a time, so that every stage runs on all threads and
//! within their caches, and only the outputs are ever held whole.

use std::ops::Range;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::abilities::Scores;
use super::matrix::Matrix;
use crate::models::error::Result;
use crate::numeric::in_huge_pages;

const CHUNK_ROWS: usize = 4096;

impl Scores {
    /// Calls `score` on chunks of `0..rows`, and joins the labels, probabilities, log-densities,
    /// anomaly scores and tail probabilities.
    pub fn in_chunks(
        rows: usize,
        score: impl Fn(Range<usize>) -> Result<Self> + Sync,
    ) -> Result<Self> {
        if rows <= CHUNK_ROWS {
            return score(0..rows);
        }
        let all = Mutex::new(Self::default());
        let add = |chunk: usize| {
            let first = chunk * CHUNK_ROWS;
            score(first..rows.min(first + CHUNK_ROWS))
                .map(|part| all.lock().insert(part, first, rows))
        };
        // The first chunk runs alone, so that whatever the model builds lazily is built only once.
        add(0)?;
        (1..rows.div_ceil(CHUNK_ROWS)).into_par_iter().try_for_each(add)?;
        Ok(all.into_inner())
    }

    /// Copies `part` in from the row `first` on. The whole has `rows` rows.
    fn insert(&mut self, part: Self, first: usize, rows: usize) {
        fn copy<T: Copy + Default>(
            all: &mut Option<Vec<T>>,
            part: Option<Vec<T>>,
            first: usize,
            rows: usize,
        ) {
            if let Some(part) = part {
                let all = all.get_or_insert_with(|| in_huge_pages(vec![T::default(); rows]));
                all[first..][..part.len()].copy_from_slice(&part);
            }
        }
        copy(&mut self.labels, part.labels, first, rows);
        copy(&mut self.log_density, part.log_density, first, rows);
        copy(&mut self.anomaly_score, part.anomaly_score, first, rows);
        copy(&mut self.tail_probability, part.tail_probability, first, rows);
        if let Some(Matrix { width, cells }) = part.probabilities {
            let mut all = self.probabilities.take().map(|matrix| matrix.cells);
            copy(&mut all, Some(cells), first * width, rows * width);
            self.probabilities = all.map(|cells| Matrix { width, cells });
        }
    }
}
