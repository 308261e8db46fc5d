//! A model's components in plain words.

mod answer;
mod coefficients;
mod components;
pub mod table;

pub use answer::Description;
pub use components::{describe, groups};
