//! Gaussian mixtures.

mod chart;
mod collapse;
mod collinear;
mod constrain;
mod covariance;
mod estimator;
mod expectation;
mod floor;
mod gaps;
mod given;
mod held;
mod impute;
mod maximize;
mod mean_constraint;
mod mixture;
mod moments;
mod moves;
mod noise;
mod parameters;
mod plan;
mod portrait;
mod prior;
mod reduction;
mod report;
mod resume;
mod scorer;
mod set_aside;
mod spec;
mod starts;
mod structure;
mod uncertainty;
mod wake;

pub use parameters::GaussianParameters;
pub use set_aside::SetAside;
pub use spec::GaussianSpec;
