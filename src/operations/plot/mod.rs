//! Gathers what a plot shows from a stored model.

mod cells;
mod lines;
mod request;

pub use request::{PlotKind, plot};
pub mod series;
mod states;
