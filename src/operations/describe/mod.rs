//! A model's components in plain words: from its parameters, or from rows that it labels.

mod answer;
mod candidates;
mod coefficients;
mod components;
mod content;
mod request;
mod sentences;
mod series;
mod states;
mod survey;
pub mod table;

pub use answer::Description;
pub use components::{describe, groups};
pub use request::{DescribeRequest, describe_rows};
