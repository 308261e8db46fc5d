//! Multivariate normal components, in 14 covariance structures, with missing cells and noise.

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
mod prior;
mod reduction;
mod seeding;
mod spikes;
mod starts;
mod statistics;
mod structure;
mod uncertainty;
mod update;

pub use distribution::Gaussians;
pub use fit::{GaussianProblem, GaussianRequest};
pub use fitted::GaussianMixture;
pub use fixed::{FixedConflict, FixedMask};
pub use initial::InitialValues;
pub use mean_constraint::MeanConstraint;
pub use noise::Noise;
pub use normal::Normal;
pub use structure::Structure;
