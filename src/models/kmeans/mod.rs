//! k-means: hard EM with identity covariances and equal weights.

mod centres;
mod estimator;
mod plan;
mod resume;
mod spec;
mod sums;

pub use centres::KMeansParameters;
pub use spec::KMeansSpec;
