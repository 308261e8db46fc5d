//! Scoring rows.

pub mod answer;
pub mod reasons;
pub mod series;
