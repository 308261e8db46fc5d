//! Reads JSON rows straight into columns, checking the limits as it goes.

use std::collections::HashMap;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::json::{escape_pointer, message};
use super::{Cell, Column, Source, Table};
use crate::error::{Error, Result, quote};
use crate::limits::Limits;

#[derive(Clone, Copy, Default)]
pub struct TableShape<'a> {
    /// Names for the cells of array rows; otherwise `x1`, `x2`, ...
    pub names: Option<&'a [String]>,
    /// How many of the last `names` array rows may leave out, all alike.
    pub optional: usize,
    /// The only columns to keep. Others may hold anything.
    pub keep: Option<&'a [String]>,
}

/// Reads `text`, the valid JSON at `/data`: rows as arrays, rows as objects, or bare cells.
pub fn read_table(text: &str, shape: TableShape, limits: &Limits) -> Result<Table> {
    let mut reader = Reader {
        shape,
        limits,
        form: None,
        columns: Vec::new(),
        slots: Vec::new(),
        slot_by_name: HashMap::new(),
        rows: 0,
        slot: None,
        extra_bytes: 0,
        refusal: None,
    };
    let outcome = serde_json::Deserializer::from_str(text).deserialize_seq(AllRows(&mut reader));
    match outcome {
        Ok(()) => Ok(reader.into_table()),
        Err(_) if !text.starts_with('[') => Err(Error::data("`data` must be an array of rows")),
        Err(cause) => Err(reader.refusal.take().unwrap_or_else(|| reader.locate(&message(&cause)))),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Arrays,
    Objects,
    Flat,
}

/// A position in array rows or a key of object rows.
struct Slot {
    name: String,
    /// `None` where the column is not kept.
    column: Option<usize>,
}

struct Reader<'a> {
    shape: TableShape<'a>,
    limits: &'a Limits,
    form: Option<Form>,
    columns: Vec<Column>,
    slots: Vec<Slot>,
    slot_by_name: HashMap<String, usize>,
    /// Whole rows read so far, and so the index of the current one.
    rows: usize,
    /// The slot being read, for errors.
    slot: Option<usize>,
    extra_bytes: usize,
    /// serde's errors are only text, so ours travels beside it.
    refusal: Option<Error>,
}

impl Reader<'_> {
    fn refuse<E: de::Error>(&mut self, error: Error) -> E {
        self.refusal = Some(error);
        E::custom("refused")
    }

    fn locate(&self, problem: &str) -> Error {
        let row = self.rows;
        let Some(slot) = self.slot else {
            return Error::data(format!("row {row}: {problem}")).at(format!("/data/{row}"));
        };
        let name = &self.slots[slot].name;
        let key = match self.form {
            Some(Form::Objects) => escape_pointer(name),
            _ => slot.to_string(),
        };
        Error::data(format!("row {row}, column {}: {problem}", quote(name)))
            .at(format!("/data/{row}/{key}"))
    }

    fn check<E: de::Error>(&mut self, outcome: Result<()>) -> Result<(), E> {
        outcome.map_err(|error| self.refuse(error.at("/data")))
    }

    fn check_size<E: de::Error>(&mut self) -> Result<(), E> {
        let (rows, columns) = (self.rows + 1, self.columns.len());
        self.check(self.limits.check_cells(rows, columns))?;
        let bytes = rows * columns * size_of::<f64>() + self.extra_bytes;
        self.check(self.limits.check_memory(bytes as f64))
    }

    fn begin_row<E: de::Error>(&mut self, form: Form) -> Result<(), E> {
        if *self.form.get_or_insert(form) != form {
            return Err(E::custom(
                "it is not written like the first row; \
                 rows must be all arrays, all objects or all single cells",
            ));
        }
        self.check_size()
    }

    fn add_slot<E: de::Error>(&mut self, name: String) -> Result<usize, E> {
        self.check(self.limits.check_columns(self.slots.len() + 1))?;
        let kept = self.shape.keep.is_none_or(|keep| keep.contains(&name));
        let column = kept.then(|| {
            self.columns.push(Column::new(&name));
            self.columns.len() - 1
        });
        self.slot_by_name.insert(name.clone(), self.slots.len());
        self.slots.push(Slot { name, column });
        self.check_size()?;
        Ok(self.slots.len() - 1)
    }

    /// The fewest and the most cells that an array row may have.
    fn widths(&self) -> (usize, usize) {
        match self.shape.names {
            _ if self.rows > 0 => (self.slots.len(), self.slots.len()),
            Some(names) => (names.len() - self.shape.optional, names.len()),
            None => (0, usize::MAX),
        }
    }

    fn add_slot_at<E: de::Error>(&mut self, position: usize) -> Result<usize, E> {
        let name = self.shape.names.map(|names| names[position].clone());
        self.add_slot(name.unwrap_or_else(|| format!("x{}", position + 1)))
    }

    #[inline]
    fn store(&mut self, slot: usize, cell: Cell) {
        if let Some(column) = self.slots[slot].column {
            self.extra_bytes += self.columns[column].push(cell);
        }
    }

    fn store_flat<E: de::Error>(&mut self, cell: Cell) -> Result<(), E> {
        self.begin_row(Form::Flat)?;
        if self.rows == 0 {
            if let (width @ 2.., _) = self.widths() {
                return Err(E::custom(format_args!(
                    "a flat array is one column, but {width} are expected; \
                     put each row in an array of its own"
                )));
            }
            self.add_slot_at(0)?;
        }
        self.store(0, cell);
        Ok(())
    }

    fn into_table(mut self) -> Table {
        self.columns.iter_mut().for_each(|column| column.pad(self.rows));
        let kept = (0..self.slots.len()).filter(|&slot| self.slots[slot].column.is_some());
        let source = match self.form {
            Some(Form::Arrays) => Source::Arrays(kept.collect()),
            Some(Form::Objects) => Source::Objects,
            Some(Form::Flat) | None => Source::Flat,
        };
        let skipped = self.slots.into_iter().filter(|slot| slot.column.is_none());
        let skipped = skipped.map(|slot| slot.name).collect();
        Table { columns: self.columns, rows: self.rows, source, skipped, texts: None }
    }
}

/// The visitor methods for the four kinds of cell, each passed to `self.take`.
macro_rules! visit_cells {
    () => {
        fn visit_unit<E: de::Error>(self) -> Result<(), E> {
            self.take(Cell::Missing)
        }
        fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
            self.take(Cell::Boolean(value))
        }
        fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
            self.take(Cell::Number(value as f64))
        }
        fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
            self.take(Cell::Number(value as f64))
        }
        fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
            self.take(Cell::Number(value))
        }
        fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
            self.take(Cell::Text(value))
        }
    };
}

pub(super) use visit_cells;

struct AllRows<'r, 'a>(&'r mut Reader<'a>);

impl<'de> Visitor<'de> for AllRows<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an array of rows")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<(), A::Error> {
        while rows.next_element_seed(OneRow(self.0))?.is_some() {
            self.0.rows += 1;
        }
        Ok(())
    }
}

struct OneRow<'r, 'a>(&'r mut Reader<'a>);

impl OneRow<'_, '_> {
    fn take<E: de::Error>(self, cell: Cell) -> Result<(), E> {
        self.0.store_flat(cell)
    }
}

impl<'de> DeserializeSeed<'de> for OneRow<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for OneRow<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a row")
    }

    visit_cells!();

    fn visit_seq<A: SeqAccess<'de>>(self, mut cells: A) -> Result<(), A::Error> {
        let reader = self.0;
        reader.begin_row(Form::Arrays)?;
        let (fewest, most) = reader.widths();
        let mut count = 0;
        while count < most && cells.next_element_seed(OneCell(reader, count))?.is_some() {
            count += 1;
        }
        while count >= most && cells.next_element::<IgnoredAny>()?.is_some() {
            count += 1;
        }
        let width = count.clamp(fewest, most);
        if count != width {
            return Err(de::Error::custom(format_args!(
                "it has {count} cells where {width} are expected; write null for a missing cell"
            )));
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut cells: A) -> Result<(), A::Error> {
        let reader = self.0;
        reader.begin_row(Form::Objects)?;
        let mut likely = 0;
        while let Some(slot) = cells.next_key_seed(Key { reader, likely })? {
            if let Some(column) = reader.slots[slot].column {
                if reader.columns[column].len() > reader.rows {
                    reader.slot = Some(slot);
                    return Err(de::Error::custom("the key appears twice in this row"));
                }
                reader.columns[column].pad(reader.rows);
            }
            cells.next_value_seed(OneCell(reader, slot))?;
            likely = slot + 1;
        }
        Ok(())
    }
}

/// Finds a key's slot. Rows mostly repeat one order of keys, so `likely` is tried first.
struct Key<'r, 'a> {
    reader: &'r mut Reader<'a>,
    likely: usize,
}

impl<'de> DeserializeSeed<'de> for Key<'_, '_> {
    type Value = usize;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<usize, D::Error> {
        input.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_, '_> {
    type Value = usize;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a column's name")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<usize, E> {
        if self.reader.slots.get(self.likely).is_some_and(|slot| slot.name == name) {
            return Ok(self.likely);
        }
        match self.reader.slot_by_name.get(name) {
            Some(&slot) => Ok(slot),
            None => self.reader.add_slot(name.to_owned()),
        }
    }
}

/// The cell in a slot. In the first array row the slot is made here, once the cell is seen.
struct OneCell<'r, 'a>(&'r mut Reader<'a>, usize);

impl OneCell<'_, '_> {
    #[inline]
    fn take<E: de::Error>(self, cell: Cell) -> Result<(), E> {
        self.0.store(self.1, cell);
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for OneCell<'_, '_> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        let Self(reader, slot) = self;
        if slot == reader.slots.len() {
            reader.add_slot_at(slot)?;
        }
        let outcome = match reader.slots[slot].column {
            Some(_) => input.deserialize_any(OneCell(reader, slot)),
            None => input.deserialize_ignored_any(IgnoredAny).map(drop),
        };
        outcome.inspect_err(|_| reader.slot = Some(slot))
    }
}

impl Visitor<'_> for OneCell<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a number, text, a boolean or null")
    }

    visit_cells!();
}
