//! Tables and documents as they are read, and rows as the kernels want them.

mod column;
mod document_reader;
mod documents;
mod files;
pub mod json;
mod json_documents;
mod json_numbers;
mod json_table;
mod levels;
mod merge;
mod payload;
mod roles;
mod rows;
mod sink;
mod summary;
mod table;
mod table_builder;

use column::{MISSING, boolean};
use json_documents::read_documents;
use json_table::read_table;
use table::{Lines, same_name};

pub use column::{Cell, Column, looks_censored};
pub use document_reader::{DocumentReader, DocumentShape};
pub use documents::{Documents, Texts, length, words};
pub use files::{File, FileOptions, Format, Reading, json_bytes};
pub use json_numbers::{cut_rows, find_rows};
pub use levels::{Levels, spelling};
pub use merge::Merged;
pub use payload::{Data, Opened, Payload};
pub use roles::{Labels, Roles, UNLABELLED};
pub use rows::{BLOCK_ROWS, Block, GapRun, Rows};
pub use sink::Sink;
pub use summary::ColumnSummary;
pub use table::{Source, Table, check_names, default_names};
pub use table_builder::TableShape;
