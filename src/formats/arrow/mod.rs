//! Parquet and Arrow files. Both are decoded to Arrow's arrays, a column at a time.

mod allowance;
mod cells;
mod ipc;
mod kept;
mod leaves;
mod parquet;
mod parquet_sizes;
mod table;
mod thrift;

pub use kept::read_verbatim;
pub use table::read_table;

use arrow_array::ArrayRef;
use arrow_schema::{Field, Schema};
use bytes::Bytes;

use super::sink::Naming;
use super::{Format, Reading, check_names};
use crate::error::{Error, Result};
use allowance::Allowance;

/// A file whose columns can be decoded side by side.
trait Columnar: Sync {
    fn schema(&self) -> &Schema;

    fn rows(&self) -> usize;

    /// Passes on the arrays of the schema's field at `index`, in order. Their lengths add up to `rows`.
    fn for_each(&self, index: usize, take: &mut dyn FnMut(ArrayRef) -> Result<()>) -> Result<()>;
}

fn open<'a>(
    bytes: &Bytes,
    reading: &mut Reading,
    allowance: &'a Allowance,
) -> Result<Box<dyn Columnar + 'a>> {
    Ok(match reading.format {
        Format::Parquet => Box::new(parquet::ParquetFile::open(bytes, allowance)?),
        _ => Box::new(ipc::IpcFile::open(bytes, allowance, &mut reading.assumptions)?),
    })
}

/// The fields to read, each with its place in the schema and its name. As in CSV, pandas' index comes
/// first, and is left out where it has no name.
fn named_fields<'a>(schema: &'a Schema, naming: Naming) -> Result<Vec<(usize, &'a Field, String)>> {
    let pandas = schema.metadata().get("pandas").map_or("", |json| json.as_str());
    let pandas: serde_json::Value = serde_json::from_str(pandas).unwrap_or_default();
    let index = pandas["index_columns"].as_array().map_or(&[][..], Vec::as_slice);
    let is_unnamed = |field: &Field| field.name().starts_with("__index_level_");
    let mut fields = Vec::from_iter(schema.fields().iter().map(|field| &**field).enumerate());
    fields.retain(|(_, field)| naming.keeps_index || !is_unnamed(field));
    fields.sort_by_key(|(_, field)| !index.iter().any(|name| name == field.name()));

    let named = fields.iter().filter(|(_, field)| !is_unnamed(field)).count();
    let given = naming.given.map(|_| naming.without_header(named)).transpose()?;
    let mut given = given.into_iter().flatten();
    let name = |field: &Field| (!is_unnamed(field)).then(|| given.next()).flatten();
    let names = fields.iter().map(|entry| entry.1).map(name).zip(&fields);
    let names = Vec::from_iter(names.map(|(name, entry)| name.unwrap_or(entry.1.name().clone())));
    if names.is_empty() {
        return Err(Error::data("the file has no columns"));
    }
    check_names(&names, "/columns").map_err(|error| Error::data(error.detail))?;
    Ok(fields.into_iter().zip(names).map(|((index, field), name)| (index, field, name)).collect())
}
