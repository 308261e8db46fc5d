//! Components that are each a regression of one response on the same predictors.

mod distribution;
mod fit;
mod fitted;
mod model;
mod observations;
mod predictive;
mod problem;
mod response;
mod spikes;
mod starts;
mod uncertainty;
mod update;

#[cfg(test)]
mod tests;

pub use distribution::Regressions;
pub use fitted::RegressionMixture;
pub use model::PerParameter;
pub use observations::Roles;
pub use problem::{RegressionProblem, RegressionRequest};
pub use response::ResponseFamily;
