//! Any column given the others, and what predicts what.

pub mod answer;
pub mod dependence;
mod distributions;
mod drivers;
pub mod request;
