//! Latent Dirichlet allocation (Blei, Ng and Jordan 2003), by variational EM.

mod alpha;
mod dirichlet;
mod em;
mod fit;
mod fitted;
mod holdout;
mod inference;
mod polling;
mod start;
mod sweeps;

#[cfg(test)]
mod tests;

pub use alpha::RANGE as ALPHA_RANGE;
pub use em::State;
pub use fit::LdaProblem;
pub use fitted::Lda;
