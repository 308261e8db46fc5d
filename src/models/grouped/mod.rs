//! A multinomial whose observed categories pool hidden ones, as in genetic linkage.

mod estimator;
mod formula;
mod plan;
mod pools;
mod scorer;
mod spec;

pub use pools::GroupedParameters;
pub use spec::GroupedSpec;
