//! Whether new rows are distributed like a model's training rows. docs/versions.md gives the rule.

mod comparison;
mod feature;
mod histogram;

pub use comparison::{Change, Event, Rule, optimism};
pub use feature::Feature;
pub use histogram::Histogram;
