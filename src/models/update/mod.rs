//! Learning from statistics in place of rows: shards, updates from their sums, and partial fits.

pub mod reactivation;
mod state;
mod task;

pub use state::{UpdateState, WithoutStatistics, flagged};
pub use task::{OnlineEstimator, Task, Update, UpdateResult, UpdateTask, check_counts};
