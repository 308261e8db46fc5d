//! Mixtures of exponential families, with columns independent within a component.

mod censoring;
mod columns;
mod distribution;
mod embedding;
mod estimator;
mod existence;
mod families;
mod given;
mod impute;
mod law;
mod observed;
mod plan;
mod portrait;
mod report;
mod resume;
mod scorer;
mod shape;
mod spec;
mod starts;
mod support;
mod tails;
mod uncertainty;

pub use shape::MixtureParameters;
pub use spec::MixtureSpec;
