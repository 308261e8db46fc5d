//! Tables as they are read, and rows as the kernels want them.

mod documents;
pub mod json;
mod json_documents;
mod json_table;
mod levels;
mod merge;
mod roles;
mod rows;
mod summary;
mod table;

pub use documents::{Documents, Texts, length, words};
pub use json_documents::{DocumentReader, DocumentShape, read_documents};
pub use json_table::{TableShape, read_table};
pub use levels::{Levels, spelling};
pub use merge::Merged;
pub use roles::{Labels, PerRow, Roles, UNLABELLED};
pub use rows::{BLOCK_ROWS, Block, GapRun, Rows};
pub use summary::ColumnSummary;
pub use table::{Cell, Column, Source, Table, check_names, default_names};
