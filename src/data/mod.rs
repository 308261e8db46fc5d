//! Tables as they are read, and rows as the kernels want them.

pub mod json;
mod json_table;
mod merge;
mod roles;
mod rows;
mod summary;
mod table;

pub use json_table::{TableShape, read_table};
pub use merge::Merged;
pub use roles::{Labels, PerRow, Roles, UNLABELLED};
pub use rows::{BLOCK_ROWS, Block, GapRun, Rows};
pub use summary::ColumnSummary;
pub use table::{Cell, Column, Source, Table, check_names, default_names};
