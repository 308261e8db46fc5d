//! Updating a fitted model without its training rows, from new rows or from the summed sufficient
//! statistics of shards of data.

pub mod reactivation;
mod state;
mod task;

pub use state::{UpdateState, WithoutStatistics, flagged};
pub use task::{OnlineEstimator, Task, Update, UpdateResult, UpdateTask, check_counts};
