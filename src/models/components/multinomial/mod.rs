//! Multinomial components: each document comes from one component, and its length is not modelled.

mod fit;
mod fitted;
mod model;
mod starts;

#[cfg(test)]
mod tests;

pub use fit::MultinomialProblem;
pub use fitted::MultinomialMixture;
