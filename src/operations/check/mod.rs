//! Finds the cells of a table that are probably wrong.
//!
//! The rows are dealt into folds, and each fold is judged by a fit to the others, so that a wrong
//! cell cannot teach the model to expect it. A cell is doubtful if its tail probability, given the
//! rest of its row, is under a threshold, and no other cell of that row is to blame for that.
//!
//! Errors of one kind would teach the fits to expect each other. So a first round of fits screens
//! the table, and the second round does not learn from the cells that the first suspects.

pub mod answer;
mod culprits;
mod folds;
pub mod request;
mod screening;
