//! A mixture of multinomials: one component for each document, whose length is taken as given.

mod estimator;
mod plan;
mod resume;
mod scorer;
mod spec;

pub use scorer::MultinomialParameters;
pub use spec::MultinomialSpec;
