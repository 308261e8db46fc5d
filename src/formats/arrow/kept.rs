//! The columns of a columnar file that are handed back: as JSON, and as the arrays that they were.

use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt64Array, new_empty_array};
use arrow_schema::{DataType, Field};
use bytes::Bytes;

use super::allowance::Allowance;
use super::cells::{Value, resolve, value};
use super::columnar::Columnar;
use super::file::{Place, named_fields, open};
use super::join::join;
use super::{TypedColumn, leaves, spark};
use crate::error::{Error, Result};
use crate::formats::{Reading, Verbatim, VerbatimColumn, VerbatimReader};

pub fn read_verbatim(
    bytes: &Bytes,
    reader: VerbatimReader,
    reading: &mut Reading,
) -> Result<Verbatim> {
    let allowance = Allowance::new(reader.limits);
    let file = open(bytes, reading, &allowance)?;
    let mut keeper =
        Keeper { reader: &reader, file: &*file, allowance: &allowance, columns: Vec::new() };
    for (place, field, name) in named_fields(&*file, reader.naming)? {
        if reader.keeps(&name) || reader.splits(&name, false) {
            let mut arrays = Vec::new();
            place.for_each(&*file, &mut |array| {
                arrays.push(array);
                allowance.spend(bytes_of(&arrays[arrays.len() - 1]))
            })?;
            if arrays.is_empty() {
                arrays.push(new_empty_array(field.data_type()));
            }
            keeper.add(name, (field, Some(&place)), &arrays)?;
        }
    }
    Ok(Verbatim { columns: keeper.columns, rows: file.rows(), is_json: false })
}

/// The bytes of an array, less those of a dictionary that all arrays of its column share.
fn bytes_of(array: &dyn Array) -> usize {
    let own = array.as_any_dictionary_opt().map_or(array, |dictionary| dictionary.keys());
    let items = own.len().checked_sub(1).and_then(|last| {
        let (items, first) = leaves::items(own, 0)?;
        Some(items.slice(first.start, leaves::items(own, last)?.1.end.checked_sub(first.start)?))
    });
    match (items, own.as_struct_opt()) {
        (Some(items), _) => 8 * own.len() + bytes_of(&items),
        (_, Some(parts)) => parts.columns().iter().map(|part| bytes_of(part)).sum(),
        _ if matches!(own.data_type(), DataType::Utf8View | DataType::BinaryView) => 16 * own.len(),
        _ => own.to_data().get_slice_memory_size().unwrap_or(own.get_array_memory_size()),
    }
}

struct Keeper<'a> {
    reader: &'a VerbatimReader<'a>,
    file: &'a dyn Columnar,
    allowance: &'a Allowance<'a>,
    columns: Vec<VerbatimColumn>,
}

impl Keeper<'_> {
    /// Adds a column whose rows are in `arrays`, or its parts. A part has no `place` in the file.
    fn add(
        &mut self,
        name: String,
        (field, place): (Field, Option<&Place>),
        arrays: &[ArrayRef],
    ) -> Result<()> {
        let kind = arrays[0].data_type();
        let is_vector = spark::is_vector(&name, kind, self.reader.naming.wanted);
        let is_list = is_vector || leaves::item_type(kind).is_some();
        let is_split =
            (is_list || matches!(kind, DataType::Struct(_))) && self.reader.splits(&name, is_list);
        if self.reader.keeps(&name) && (!is_split || self.reader.names(&name)) {
            self.add_whole(&name, (field, place), arrays)?;
        }
        match kind {
            _ if !is_split => Ok(()),
            _ if is_vector => {
                let (mut lists, mut first) = (Vec::new(), 0);
                for array in arrays {
                    lists.push(spark::as_lists(array, (&name, first), self.allowance)?.0);
                    first += array.len();
                }
                self.add_items(&name, &lists)
            }
            DataType::Struct(fields) => fields.iter().enumerate().try_for_each(|(index, field)| {
                let name = format!("{name}.{}", field.name());
                let field = Field::clone(field).with_name(&name).with_nullable(true);
                let parts = arrays.iter().map(|array| leaves::field(array, index));
                self.add(name, (field, None), &parts.collect::<Result<Vec<_>>>()?)
            }),
            _ => self.add_items(&name, arrays),
        }
    }

    /// Adds a column for each place in the lists of `arrays`.
    fn add_items(&mut self, name: &str, arrays: &[ArrayRef]) -> Result<()> {
        let lists = arrays.iter().flat_map(|array| (0..array.len()).map(|row| list(array, row)));
        let length = lists.flatten().map(|(_, span)| span.len()).max().unwrap_or(0);
        self.allowance.limits.check_columns(length)?;
        for (place, name) in (0..length).map(|place| (place, format!("{name}.{place}"))) {
            if self.reader.keeps(&name) {
                let filled = arrays.iter().filter(|array| !array.is_empty());
                let parts = filled.map(|array| item(array, place)).collect::<Result<Vec<_>>>()?;
                let field = Field::new(&name, parts[0].data_type().clone(), true);
                self.add_whole(&name, (field, None), &parts)?;
            }
        }
        Ok(())
    }

    fn add_whole(
        &mut self,
        name: &str,
        (field, place): (Field, Option<&Place>),
        arrays: &[ArrayRef],
    ) -> Result<()> {
        // Memory is counted for the arrays, for their text, and for the copy in the answer.
        let rows = self.file.rows();
        self.allowance.add_columns(1, rows, 16 * rows + name.len())?;
        let (mut column, mut cell) = (VerbatimColumn::of_json(name), Vec::new());
        for (array, row) in
            arrays.iter().flat_map(|array| (0..array.len()).map(move |row| (array, row)))
        {
            cell.clear();
            self.write(array, row, &mut cell)?;
            column.push(&String::from_utf8_lossy(&cell));
        }
        // If the arrays cannot be joined, only the column's text is handed back.
        column.typed = join(arrays).map(|array| TypedColumn {
            field: field.with_data_type(array.data_type().clone()),
            array,
            metadata: self.file.schema().metadata().clone(),
            parquet_type: match place {
                Some(Place::Stored(index)) => self.file.parquet_type(*index),
                _ => None,
            },
            is_implied: matches!(place, Some(Place::Range(_))) && !self.reader.names(name),
        });
        self.columns.push(column);
        Ok(())
    }

    /// Writes a cell as JSON.
    fn write(&self, array: &dyn Array, row: usize, out: &mut Vec<u8>) -> Result<()> {
        let (start, is_single) = (out.len(), matches!(array.data_type(), DataType::Float32));
        match value(array, row) {
            Value::Nested => return self.write_nested(array, row, out),
            Value::Null => write!(out, "null"),
            Value::Boolean(value) => write!(out, "{value}"),
            Value::Integer(number) => write!(out, "{number}"),
            Value::Numeral(digits) => write!(out, "{digits}"),
            Value::Float(number) if number.is_nan() => write!(out, "null"),
            Value::Float(number) if number.is_infinite() => write!(out, "\"{number}\""),
            Value::Float(number) if is_single => write!(out, "{:?}", number as f32),
            Value::Float(number) => write!(out, "{number:?}"),
            Value::Text(text) => serde_json::to_writer(&mut *out, &text).map_err(Into::into),
        }
        .map_err(Error::internal)?;
        self.allowance.spend(3 * (out.len() - start))
    }

    fn write_nested(&self, array: &dyn Array, row: usize, out: &mut Vec<u8>) -> Result<()> {
        let Some((array, row)) = resolve(array, row) else { return Ok(()) };
        let start = out.len();
        let brackets = match (array.as_struct_opt(), leaves::items(array, row)) {
            (Some(parts), _) => {
                for (field, part) in parts.fields().iter().zip(parts.columns()) {
                    self.allowance.spend(3 * field.name().len())?;
                    write!(out, ",{}:", serde_json::Value::from(&**field.name()))
                        .map_err(Error::internal)?;
                    self.write(part, row, out)?;
                }
                b"{}"
            }
            (_, list) => {
                for (items, at) in
                    list.into_iter().flat_map(|(items, span)| span.map(move |at| (items, at)))
                {
                    out.push(b',');
                    self.write(items, at, out)?;
                }
                b"[]"
            }
        };
        // The opening bracket takes the place of the first comma.
        out.resize(out.len().max(start + 1), 0);
        out[start] = brackets[0];
        out.push(brackets[1]);
        self.allowance.spend(8)
    }
}

fn list(array: &dyn Array, row: usize) -> Option<(&dyn Array, std::ops::Range<usize>)> {
    leaves::items(array, row).filter(|_| array.is_valid(row))
}

/// The item at `place` of each list in `array`, which must have at least one row.
fn item(array: &dyn Array, place: usize) -> Result<ArrayRef> {
    let index = |row| Some(list(array, row)?.1.nth(place)? as u64);
    let (items, _) = leaves::items(array, 0).ok_or_else(|| Error::internal("not a list"))?;
    let indices = UInt64Array::from_iter((0..array.len()).map(index));
    arrow_select::take::take(items, &indices, None).map_err(Error::internal)
}
