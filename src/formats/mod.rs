//! From bytes to tables and documents: JSON, CSV and its kin, JSON Lines, .npy and plain text.

mod csv;
mod dataset;
mod decode;
mod document_reader;
mod file;
mod foreign;
mod format;
pub mod json;
mod json_documents;
mod json_numbers;
mod json_table;
mod lines;
mod names;
mod npy;
mod options;
mod payload;
mod reading;
mod roles;
mod sink;
mod stored_column;
mod table_builder;

pub use dataset::{Dataset, Source};
pub use decode::json_bytes;
pub use document_reader::{DocumentReader, DocumentShape};
pub use file::File;
pub use format::Format;
pub use json_numbers::{cut_rows, find_rows};
pub use json_table::read_table;
pub use names::{check_names, default_names};
pub use options::FileOptions;
pub use payload::{Data, Opened, Payload};
pub use reading::Reading;
pub use roles::Roles;
pub use sink::Sink;
pub use stored_column::StoredColumn;
pub use table_builder::TableShape;
