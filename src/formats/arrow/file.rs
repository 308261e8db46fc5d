//! Opens a columnar file, and names its fields.

use arrow_schema::{Field, Schema};
use bytes::Bytes;

use super::allowance::Allowance;
use super::columnar::Columnar;
use super::ipc::IpcFile;
use super::parquet::ParquetFile;
use crate::error::{Error, Result};
use crate::formats::{Format, Naming, Reading, check_names};

pub fn open<'a>(
    bytes: &'a Bytes,
    reading: &mut Reading,
    allowance: &'a Allowance,
) -> Result<Box<dyn Columnar + 'a>> {
    Ok(match reading.format {
        Format::Parquet => Box::new(ParquetFile::open(bytes, allowance)?),
        _ => Box::new(IpcFile::open(bytes, allowance, &mut reading.assumptions)?),
    })
}

/// The fields to read, each with its place in the schema and its name. As in CSV, pandas' index comes
/// first, and is left out where it has no name.
pub fn named_fields<'a>(
    schema: &'a Schema,
    naming: Naming,
) -> Result<Vec<(usize, &'a Field, String)>> {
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
