//! Probabilistic PCA (Tipping and Bishop 1999): a normal whose covariance has low rank plus noise.

mod em;
mod fit;
mod fitted;
mod latent;
mod m_step;
mod predictive;
mod reasons;
mod subspace;
mod validation;

#[cfg(test)]
mod tests;

pub use fit::{PcaProblem, PcaRequest};
pub use subspace::{FixedMask, InitialValues, Subspace};
pub use validation::Validation;
