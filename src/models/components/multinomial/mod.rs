//! Multinomial components: each document has one, and its length is taken as given.

mod fit;
mod fitted;
mod model;
mod starts;

pub use fit::MultinomialProblem;
pub use fitted::MultinomialMixture;
