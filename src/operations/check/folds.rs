//! Deals the rows into folds, and fits all but one fold at a time.

use rand::seq::SliceRandom;

use crate::contract::stored::model::Model;
use crate::em::Control;
use crate::error::Result;
use crate::formats::Dataset;
use crate::numeric::random;
use crate::operations::whole_table::request::SentTable;

/// The folds of the round that screens the table, which need not be precise.
pub const SCREENING_FOLDS: usize = 2;
/// The rows that are judged together, which bounds the memory.
pub const CHUNK_ROWS: usize = 4096;

/// More folds leave each fit more rows, which matters less as the table grows and fits get slow.
pub fn judging_folds(rows: usize) -> usize {
    match rows {
        ..=2_000 => 5,
        2_001..=50_000 => 3,
        _ => 2,
    }
}

/// The rows of each fold, ascending. Those with weight are dealt evenly, so every fit has some.
pub fn deal(source: &SentTable, count: usize) -> Vec<Vec<usize>> {
    let mut order = Vec::from_iter(0..source.table.rows);
    order.shuffle(&mut random(source.seed(), 0));
    source.weights.as_ref().inspect(|weights| order.sort_by_key(|&row| weights[row] == 0.0));
    let fold = |first| {
        let mut rows = Vec::from_iter(order.iter().copied().skip(first).step_by(count));
        rows.sort_unstable();
        rows
    };
    (0..count).map(fold).collect()
}

/// Fits the rows of `table` that are not `held_out`.
pub fn fit_without(
    source: &SentTable,
    table: &Dataset,
    held_out: &[usize],
    control: &Control,
) -> Result<Model> {
    let mut weights = source.weights.clone().unwrap_or_else(|| vec![1.0; table.rows]);
    held_out.iter().for_each(|&row| weights[row] = 0.0);
    let fits = SCREENING_FOLDS + judging_folds(table.rows);
    source.fit(table, Some(&weights), fits as u32, control)
}
