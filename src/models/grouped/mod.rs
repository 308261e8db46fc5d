//! A multinomial in which each observed category is a sum of hidden ones, as in genetic linkage.

mod em;
mod fit;
mod fitted;
mod pools;

#[cfg(test)]
mod tests;

pub use fit::GroupedProblem;
pub use fitted::GroupedMultinomial;
pub use pools::{Pools, Product, random_proportions};
