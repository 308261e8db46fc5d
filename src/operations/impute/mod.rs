//! Filling gaps.

pub mod answer_rows;
pub mod filled_cell;
pub mod filled_table;
pub mod request;
