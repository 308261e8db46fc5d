//! From an answer or an error to a response, in the format that the client accepts.

pub mod arrow_arrays;
pub mod arrow_writer;
pub mod csv_writer;
pub mod inferred_array;
pub mod json_lines_writer;
pub mod problem;
pub mod reply;
pub mod table_reply;
pub mod tabular;
pub mod watched;
pub mod workbook_writer;
