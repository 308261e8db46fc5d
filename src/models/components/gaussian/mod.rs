//! Multivariate normal components, in 14 covariance structures, with missing cells and noise.

mod candidates;
mod collinear;
mod covariance;
mod distribution;
mod fit;
mod fitted;
mod fixed;
mod floor;
mod initial;
mod m_step;
mod mean_constraint;
mod missing;
mod model;
mod moments;
mod moves;
mod noise;
mod normal;
mod parameterisation;
mod patterns;
mod predictive;
mod prior;
mod problem;
mod reasons;
mod reduction;
mod seeding;
mod shrinkage;
mod spikes;
mod starts;
mod states;
mod statistics;
mod structure;
mod uncertainty;
mod update;

#[cfg(test)]
mod tests;

pub use distribution::Gaussians;
pub use fitted::GaussianMixture;
pub use fixed::{FixedConflict, FixedMask};
pub use initial::InitialValues;
pub use mean_constraint::MeanConstraint;
pub use missing::check_missing_cells;
pub use model::GaussianModel;
pub use noise::Noise;
pub use normal::Normal;
pub use problem::{GaussianProblem, GaussianRequest};
pub use shrinkage::Shrinkage;
pub use states::NormalStates;
pub use structure::Structure;
