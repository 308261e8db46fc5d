//! A multinomial whose observed categories pool hidden ones, as in genetic linkage.

mod em;
mod fit;
mod fitted;
mod pools;

pub use fit::GroupedProblem;
pub use fitted::GroupedMultinomial;
pub use pools::{Pools, Product, random_proportions};
