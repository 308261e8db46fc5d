//! A kept column of a Parquet or Arrow file, with what it takes to write it back as it was.

use std::ops::Range;

use arrow_array::{Array, ArrayRef};
use arrow_schema::{Field, Metadata};
use parquet::schema::types::TypePtr;

/// The rows of a batch, whose columns stay in the cache until they are written.
pub const BATCH_ROWS: usize = 1 << 15;

#[derive(Debug)]
pub struct TypedColumn {
    pub array: ArrayRef,
    /// The field under the name that it has in the file.
    pub(super) field: Field,
    /// The metadata of the whole file.
    pub(super) metadata: Metadata,
    /// The column's type in a Parquet file, which can say more than Arrow's type does.
    pub(super) parquet_type: Option<TypePtr>,
    /// Whether this is a `RangeIndex` of pandas that the request did not name. It may go back into
    /// the metadata, where it came from.
    pub(super) is_implied: bool,
}

/// A column of an answer in Parquet or Arrow.
pub struct AnswerColumn<'a> {
    pub(super) field: Field,
    pub(super) sent: Option<&'a TypedColumn>,
    /// Makes the array of some rows.
    pub rows: Box<dyn Fn(Range<usize>) -> ArrayRef + Sync + 'a>,
}

impl<'a> AnswerColumn<'a> {
    /// A column whose arrays have one type, whatever their rows.
    pub fn in_batches(name: &str, rows: impl Fn(Range<usize>) -> ArrayRef + Sync + 'a) -> Self {
        let field = Field::new(name, rows(0..0).data_type().clone(), true);
        Self { field, sent: None, rows: Box::new(rows) }
    }

    /// A column from a finished `array`. It takes over the field of the column that was `sent`, but
    /// drops the extension type if the data type had to be widened.
    pub fn whole(name: &str, array: ArrayRef, sent: Option<&'a TypedColumn>) -> Self {
        let kind = array.data_type().clone();
        let mut field = match sent {
            Some(sent) => sent.field.clone().with_name(name).with_data_type(kind),
            None => Field::new(name, kind, true),
        };
        if sent.is_some_and(|sent| sent.field.data_type() != field.data_type()) {
            field.metadata_mut().retain(|key, _| !key.starts_with("ARROW:extension:"));
        }
        field.set_nullable(field.is_nullable() || array.null_count() > 0);
        if sent.is_some_and(|sent| !std::sync::Arc::ptr_eq(&sent.array, &array)) {
            super::join::list_new_levels(&mut field, &array);
        }
        Self { field, sent, rows: Box::new(move |rows| array.slice(rows.start, rows.len())) }
    }

    /// The column that was sent, if this one still has its type.
    pub(super) fn unchanged(&self) -> Option<&'a TypedColumn> {
        self.sent.filter(|sent| sent.field.data_type() == self.field.data_type())
    }
}
