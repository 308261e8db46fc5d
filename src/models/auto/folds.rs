//! The folds of the training rows.

use crate::numeric::low_discrepancy;

pub const FOLDS: usize = 5;

/// The fold of a `row` of the input.
pub fn fold_of(row: u32) -> usize {
    (low_discrepancy(row as usize) * FOLDS as f64) as usize
}

/// What is left of a row's `weight` without a `fold`. A weight above 1 stands for repeats, most of
/// which lie in other folds.
pub fn weight_without(fold: usize, row: u32, weight: f64) -> f64 {
    if fold_of(row) == fold { (weight - 1.0).max(0.0) } else { weight }
}
