//! k-means: hard EM with identity covariances and equal weights.

mod centres;
mod em;
mod fit;
mod sums;
mod update;

pub use centres::Centres;
pub use fit::KMeansProblem;
