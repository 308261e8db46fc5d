//! Hidden Markov models, whose states emit rows as the components of a mixture do.
//!
//! A state has a multivariate normal for some columns, and independent families for the others. Their
//! densities, statistics, M-steps and starts are those of the mixtures. What is particular here is the
//! [chain], and the [recursions] that turn densities into each row's posterior.

mod chain;
mod em;
mod emissions;
mod fitted;
mod impute;
mod problem;
mod recursions;
mod segments;
mod starts;

#[cfg(test)]
mod tests;

pub use chain::{Chain, StatedChain};
pub use emissions::{Emissions, Roles};
pub use fitted::HiddenMarkov;
pub use problem::{MarkovProblem, MarkovRequest};
