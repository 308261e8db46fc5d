//! Parquet and Arrow files. Both are decoded to Arrow's arrays, a column at a time, and the columns
//! that an answer keeps are written back with the types and the metadata that they came with.

mod allowance;
mod cells;
mod columnar;
mod file;
mod fill;
mod ipc;
mod join;
mod kept;
mod leaves;
mod metadata;
mod pandas;
mod parquet;
mod parquet_dictionary;
mod parquet_sizes;
mod parquet_types;
mod parquet_writer;
mod retype;
mod spark;
mod table;
mod thrift;
mod typed;

pub use fill::Fill;
pub use kept::read_verbatim;
pub use metadata::answer_schema;
pub use parquet_writer::write_parquet;
pub use table::read_table;
pub use typed::{AnswerColumn, BATCH_ROWS, TypedColumn};
