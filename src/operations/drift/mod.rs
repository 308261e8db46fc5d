//! Compares a batch of rows with the training rows of a model.

mod answer;
mod compare;
mod constants;
mod reference;
mod request;

pub use answer::Drift;
pub use request::{DriftRequest, drift};
