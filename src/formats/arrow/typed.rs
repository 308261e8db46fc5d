//! A kept column of a Parquet or Arrow file, with what it takes to write it back as it was.

use arrow_array::ArrayRef;

#[derive(Debug)]
pub struct TypedColumn {
    pub array: ArrayRef,
}
