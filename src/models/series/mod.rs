//! Metrics over time, with a baseline for each key and metric. docs/series.md gives the reasons.
//!
//! A baseline takes a value apart in three steps:
//!
//! 1. A power transform evens out its noise, and the [cycles](cycle) of the wall clock are subtracted.
//! 2. A [filter] follows the level of what is left, from earlier rows only.
//! 3. The filter's error is ranked in a mixture of normals, the [noise]. A few running means of it
//!    are ranked against their own [extremes] in the history.

mod baseline;
mod borrowing;
mod cycle;
mod episodes;
mod extremes;
mod filter;
mod fitted;
mod judge;
mod learning;
mod noise;
mod periods;
mod problem;
mod quantiles;
mod samples;
mod seasons;
mod units;
mod update;
mod verdicts;
mod watch;

#[cfg(test)]
mod tests;

pub use baseline::Baseline;
pub use cycle::Cycle;
pub use fitted::{Key, Series, SeriesModel};
pub use problem::SeriesProblem;
pub use samples::Layout;
pub use seasons::{WEEK, YEAR};
