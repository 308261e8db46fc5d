//! Which cells each row lacks.

use rayon::prelude::*;

use super::{MissingRun, TASK_CELLS};

/// A bit for each missing cell, row by row. Empty where there are none.
pub struct Patterns {
    words: usize,
    masks: Vec<u64>,
}

impl Patterns {
    pub fn of(
        (count, width): (usize, usize),
        is_missing: impl Fn(usize, usize) -> bool + Sync,
    ) -> Self {
        let has_missing = |&column: &usize| (0..count).any(|row| is_missing(row, column));
        let all = (0..width).into_par_iter().with_min_len(TASK_CELLS.div_ceil(count.max(1)));
        let columns: Vec<_> = all.filter(has_missing).collect();
        if columns.is_empty() {
            return Self { words: 0, masks: Vec::new() };
        }
        let (words, task_rows) = (width.div_ceil(64), TASK_CELLS.div_ceil(columns.len()));
        let mut masks = vec![0; count * words];
        masks.par_chunks_mut(task_rows * words).enumerate().for_each(|(task, masks)| {
            for &column in &columns {
                for (mask, row) in masks.chunks_exact_mut(words).zip(task * task_rows..) {
                    mask[column / 64] |= u64::from(is_missing(row, column)) << (column % 64);
                }
            }
        });
        Self { words, masks }
    }

    pub fn mask(&self, row: u32) -> &[u64] {
        &self.masks[row as usize * self.words..][..self.words]
    }

    pub fn is_complete(&self, row: u32) -> bool {
        self.mask(row).iter().all(|&word| word == 0)
    }

    pub fn runs(&self, block: &[u32]) -> Vec<MissingRun> {
        let mut runs = Vec::new();
        let mut start = block.partition_point(|&row| self.is_complete(row));
        for run in block[start..].chunk_by(|&a, &b| self.mask(a) == self.mask(b)) {
            let mask = self.mask(run[0]);
            let missing = (0..self.words * 64).filter(|bit| mask[bit / 64] >> (bit % 64) & 1 == 1);
            runs.push(MissingRun { rows: start..start + run.len(), missing: missing.collect() });
            start += run.len();
        }
        runs
    }
}
