//! Filling gaps.

pub mod answer_rows;
pub mod column_style;
pub mod filled_cell;
pub mod filled_table;
pub mod request;
