//! Whether new rows are distributed like a model's training rows. docs/versions.md gives the rule.

mod comparison;
mod feature;
mod histogram;

pub use comparison::{Change, Event, OPTIMISM, Rule, optimism, tail_bounds};
pub use feature::Feature;
pub use histogram::Histogram;
