//! k-means: hard EM with identity covariances and equal weights.

mod bounded;
mod bounds;
mod centres;
mod em;
mod fit;
mod points;
mod screening;
mod shared;
mod sums;
mod update;
mod wide_start;

#[cfg(test)]
mod tests;

pub use centres::Centres;
pub use fit::KMeansProblem;
