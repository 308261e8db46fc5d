//! The columns of a columnar file that are handed back: as JSON, and as the arrays that they were.

use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt64Array, new_empty_array};
use arrow_schema::DataType;
use bytes::Bytes;

use super::allowance::Allowance;
use super::cells::{Value, resolve, value};
use super::file::{named_fields, open};
use super::{TypedColumn, leaves};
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
        Keeper { reader: &reader, rows: file.rows(), allowance: &allowance, columns: Vec::new() };
    for (index, field, name) in named_fields(file.schema(), reader.naming)? {
        if reader.keeps(&name) || reader.splits(&name, false) {
            let mut arrays = vec![new_empty_array(field.data_type())];
            file.for_each(index, &mut |array| {
                arrays.push(array);
                allowance.spend(bytes_of(&arrays[arrays.len() - 1]))
            })?;
            keeper.add(name, &arrays)?;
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
    rows: usize,
    allowance: &'a Allowance<'a>,
    columns: Vec<VerbatimColumn>,
}

impl Keeper<'_> {
    /// Adds a column whose rows are in `arrays`, or its parts.
    fn add(&mut self, name: String, arrays: &[ArrayRef]) -> Result<()> {
        let kind = arrays[0].data_type();
        let is_list = leaves::item_type(kind).is_some();
        let is_split =
            (is_list || matches!(kind, DataType::Struct(_))) && self.reader.splits(&name, is_list);
        if self.reader.keeps(&name) && (!is_split || self.reader.names(&name)) {
            self.add_whole(&name, arrays)?;
        }
        if let (true, DataType::Struct(fields)) = (is_split, kind) {
            for (index, field) in fields.iter().enumerate() {
                let parts = arrays.iter().map(|array| leaves::field(array, index));
                self.add(format!("{name}.{}", field.name()), &parts.collect::<Result<Vec<_>>>()?)?;
            }
        } else if is_split {
            let lists =
                arrays.iter().flat_map(|array| (0..array.len()).map(|row| list(array, row)));
            let length = lists.flatten().map(|(_, span)| span.len()).max().unwrap_or(0);
            self.allowance.limits.check_columns(length)?;
            for (place, name) in (0..length).map(|place| (place, format!("{name}.{place}"))) {
                if self.reader.keeps(&name) {
                    let filled = arrays.iter().filter(|array| !array.is_empty());
                    let parts =
                        filled.map(|array| item(array, place)).collect::<Result<Vec<_>>>()?;
                    self.add_whole(&name, &parts)?;
                }
            }
        }
        Ok(())
    }

    fn add_whole(&mut self, name: &str, arrays: &[ArrayRef]) -> Result<()> {
        // The cells are held as arrays, as text, and again in the answer.
        self.allowance.add_columns(1, self.rows, 16 * self.rows + name.len())?;
        let (mut column, mut cell) = (VerbatimColumn::of_json(name), Vec::new());
        for (array, row) in
            arrays.iter().flat_map(|array| (0..array.len()).map(move |row| (array, row)))
        {
            cell.clear();
            self.write(array, row, &mut cell)?;
            column.push(&String::from_utf8_lossy(&cell));
        }
        // Dictionaries that do not fit in one are handed back as their text.
        let parts = arrays.iter().skip(usize::from(arrays.len() > 1 && arrays[0].is_empty()));
        let parts = Vec::from_iter(parts.map(|array| &**array));
        column.typed = arrow_select::concat::concat(&parts).ok().map(|array| TypedColumn { array });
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

/// The item at `place` of each list in an `array` that is not empty.
fn item(array: &dyn Array, place: usize) -> Result<ArrayRef> {
    let index = |row| Some(list(array, row)?.1.nth(place)? as u64);
    let (items, _) = leaves::items(array, 0).ok_or_else(|| Error::internal("not a list"))?;
    let indices = UInt64Array::from_iter((0..array.len()).map(index));
    arrow_select::take::take(items, &indices, None).map_err(Error::internal)
}
