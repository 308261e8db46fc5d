//! Latent Dirichlet allocation (Blei, Ng and Jordan 2003), by variational EM.

mod alpha;
mod estimator;
mod holdout;
mod inference;
mod plan;
mod scorer;
mod spec;

pub use scorer::LdaParameters;
pub use spec::LdaSpec;
