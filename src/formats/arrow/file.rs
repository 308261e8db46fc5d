//! Opens a columnar file, and names its fields.

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field};
use bytes::Bytes;

use super::allowance::Allowance;
use super::columnar::Columnar;
use super::ipc::IpcFile;
use super::pandas::{Pandas, RangeIndex, UNNAMED};
use super::parquet::ParquetFile;
use crate::data::same_name;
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

/// Where the cells of a field are.
pub enum Place {
    /// The field has this place in the schema.
    Stored(usize),
    Range(RangeIndex),
}

impl Place {
    /// Passes on the field's arrays, in order.
    pub fn for_each(
        &self,
        file: &dyn Columnar,
        take: &mut dyn FnMut(ArrayRef) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Stored(index) => file.for_each(*index, take),
            Self::Range(range) => take(range.labels(0..range.rows)),
        }
    }
}

/// The fields to read, each with its place and its name. As in CSV, pandas' index comes first, and is
/// left out where it has no name. A named range only counts the rows, so a fit leaves it out too.
pub fn named_fields(file: &dyn Columnar, naming: Naming) -> Result<Vec<(Place, Field, String)>> {
    let (schema, pandas) = (file.schema(), Pandas::of(file.schema().metadata()));
    let is_unnamed = |field: &Field| field.name().starts_with(UNNAMED);
    let mut fields = Vec::from_iter(schema.fields().iter().map(|field| &**field).enumerate());
    fields.retain(|(_, field)| naming.keeps_index || !is_unnamed(field));
    fields.sort_by_key(|(_, field)| !pandas.as_ref().is_some_and(|own| own.is_index(field.name())));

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

    let range = pandas.and_then(|pandas| pandas.range(file.rows())).and_then(|range| {
        let name = range.name.as_str().filter(|name| !name.is_empty())?.to_owned();
        let is_among = |names: &[String]| names.iter().any(|other| same_name(other, &name));
        let is_read = !is_among(&names) && (naming.keeps_index || is_among(naming.wanted));
        is_read.then(|| (Place::Range(range), Field::new(&name, DataType::Int64, true), name))
    });
    let stored = fields.into_iter().zip(names);
    let stored = stored.map(|((index, field), name)| (Place::Stored(index), field.clone(), name));
    Ok(range.into_iter().chain(stored).collect())
}
