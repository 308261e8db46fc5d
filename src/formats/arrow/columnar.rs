//! What the decoders of Parquet and of Arrow have in common.

use arrow_array::ArrayRef;
use arrow_schema::Schema;
use parquet::schema::types::TypePtr;

use crate::error::Result;

/// A file whose columns can be decoded side by side.
pub trait Columnar: Sync {
    fn schema(&self) -> &Schema;

    fn rows(&self) -> usize;

    /// How a Parquet file stores the schema's field at `index`.
    fn parquet_type(&self, _index: usize) -> Option<TypePtr> {
        None
    }

    /// Passes on the arrays of the field at `index`, in order. Their lengths add up to `rows`. All
    /// have the field's type, except that timestamps outside 1677-2262 may be in microseconds.
    fn for_each(&self, index: usize, take: &mut dyn FnMut(ArrayRef) -> Result<()>) -> Result<()>;
}
