//! Parquet and Arrow files. Both are decoded to Arrow's arrays, a column at a time.

mod allowance;
mod cells;
mod columnar;
mod file;
mod ipc;
mod kept;
mod leaves;
mod parquet;
mod parquet_sizes;
mod table;
mod thrift;
mod typed;

pub use kept::read_verbatim;
pub use table::read_table;
pub use typed::TypedColumn;
