//! Probabilistic PCA (Tipping and Bishop 1999): a normal whose covariance has low rank plus noise.

mod estimator;
mod latent;
mod maximize;
mod plan;
mod scorer;
mod spec;
mod subspace;
mod validation;

pub use spec::PcaSpec;
pub use subspace::PcaParameters;
