//! Statistics of a shard, and a new model from an old one and either rows or summed statistics.

mod batch;
mod lesson;
mod request;
mod state;

pub use batch::{Batch, placeholder_rows};
pub use lesson::{Learned, Lesson, Resumed, Task, check_counts, is_near};
pub use request::{Statistics, StatisticsRequest, Update, UpdateRequest, statistics};
pub use state::{UpdateState, flagged};
