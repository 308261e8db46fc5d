//! Scoring rows.

pub mod answer;
pub mod reasons;
