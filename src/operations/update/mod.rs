//! Statistics of a shard, and a new model from an old one and either rows or summed statistics.

mod batch;
mod request;
mod shard;
mod successor;

pub use request::{Update, UpdateRequest};
pub use shard::{Statistics, StatisticsRequest, statistics};
