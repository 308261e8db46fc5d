//! Views of a fitted model, and of the rows that it labels, that do not depend on its type.

pub mod contrast;
mod grouped_numbers;
pub mod grouped_rows;
pub mod keywords;
pub mod marginals;
pub mod structure;
