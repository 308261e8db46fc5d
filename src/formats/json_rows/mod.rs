//! Reads rows of JSON into a table or documents, in whichever way they are laid out.

mod documents;
pub mod layout;
mod nesting;
mod numbers;
pub mod prometheus;
mod rows;
mod slots;
mod table;

pub use documents::{read_document_lines, read_documents};
pub use numbers::{cut_rows, find_rows, read_numbers};
pub use table::{read_table, read_table_lines};
