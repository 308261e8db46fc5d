//! Reads JSON rows straight into columns, checking the limits as it goes.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::slots::{CELL, Form, Reader};
use crate::data::Cell;
use crate::error::{Error, Result};
use crate::formats::dataset::Lines;
use crate::formats::json::{malformed_line, message};
use crate::formats::json_cells::{AnyValue, visit_cells};
use crate::formats::lines::numbered_lines;
use crate::formats::sink::Field;
use crate::formats::{Dataset, Sink, Source, TableShape};
use crate::limits::Limits;

/// Reads `text`, the valid JSON at `/data`: rows as arrays, rows as objects, or bare cells.
pub fn read_table(text: &str, shape: TableShape, limits: &Limits) -> Result<Dataset> {
    let mut reader = Reader::new(shape, limits);
    let outcome = serde_json::Deserializer::from_str(text).deserialize_seq(AllRows(&mut reader));
    match outcome {
        Ok(()) => Ok(reader.into_table()),
        Err(_) if !text.starts_with('[') => {
            Err(Error::data("`data` must be an array of rows, or an object of columns"))
        }
        Err(cause) => Err(reader.refusal.take().unwrap_or_else(|| reader.locate(&message(&cause)))),
    }
}

/// Reads a JSON row from each line that is not blank.
pub fn read_table_lines(text: &str, shape: TableShape, limits: &Limits) -> Result<Dataset> {
    let (mut reader, mut lines) = (Reader::new(shape, limits), Lines::default());
    for (number, line) in numbered_lines(text).filter(|line| !line.1.is_empty()) {
        let mut input = serde_json::Deserializer::from_str(line);
        if let Err(cause) =
            AnyValue(OneRow(&mut reader)).deserialize(&mut input).and_then(|()| input.end())
        {
            let name = reader.slot.map(|slot| reader.table.slots[slot].name.as_str());
            return Err(reader
                .refusal
                .unwrap_or_else(|| malformed_line(&cause).in_cell(number, None, name)));
        }
        reader.table.rows += 1;
        lines.numbers.push(number);
    }
    Ok(Dataset { source: Source::File(lines), ..reader.into_table() })
}

struct AllRows<'r, 'a>(&'r mut Reader<'a>);

impl<'de> Visitor<'de> for AllRows<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an array of rows")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<(), A::Error> {
        while rows.next_element_seed(AnyValue(OneRow(self.0)))?.is_some() {
            self.0.table.rows += 1;
        }
        Ok(())
    }
}

struct OneRow<'r, 'a>(&'r mut Reader<'a>);

impl OneRow<'_, '_> {
    fn take<E: de::Error>(self, cell: Cell) -> Result<(), E> {
        self.0.begin_flat()?;
        OneCell(self.0, 0).take(cell)
    }

    fn take_digits<E: de::Error>(self, digits: &str, number: f64) -> Result<(), E> {
        self.0.begin_flat()?;
        OneCell(self.0, 0).take_digits(digits, number)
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
        while count < most && cells.next_element_seed(Positional(reader, count))?.is_some() {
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
            reader.outer = slot;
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
        if self.reader.table.slots.get(self.likely).is_some_and(|slot| slot.name == name) {
            return Ok(self.likely);
        }
        match self.reader.slot_by_name.get(name) {
            Some(&slot) => Ok(slot),
            None => self.reader.add_slot(name.to_owned()),
        }
    }
}

/// The cell at a position of an array row. In the first row its slot is made here, once it is seen.
struct Positional<'r, 'a>(&'r mut Reader<'a>, usize);

impl<'de> DeserializeSeed<'de> for Positional<'_, '_> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        let Self(reader, position) = self;
        if position == reader.positions.len() {
            reader.add_slot_at(position)?;
        }
        let slot = reader.positions[position];
        OneCell(reader, slot).deserialize(input)
    }
}

/// The cell in a slot.
struct OneCell<'r, 'a>(&'r mut Reader<'a>, usize);

impl OneCell<'_, '_> {
    #[inline]
    fn take<E: de::Error>(self, cell: Cell) -> Result<(), E> {
        self.0.catch_up(self.1).map(|()| self.0.table.store(self.1, cell))
    }

    fn take_digits<E: de::Error>(self, digits: &str, number: f64) -> Result<(), E> {
        self.0.catch_up(self.1)?;
        self.0.table.add(self.1, Field::Code(digits, number)).map_err(E::custom)
    }
}

impl<'de> DeserializeSeed<'de> for OneCell<'_, '_> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        let Self(reader, slot) = self;
        let outcome = match reader.nestings[slot].is_read {
            true => input.deserialize_any(OneCell(reader, slot)),
            false => input.deserialize_ignored_any(IgnoredAny).map(drop),
        };
        outcome.inspect_err(|_| reader.slot = reader.slot.or(Some(slot)))
    }
}

impl<'de> Visitor<'de> for OneCell<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(CELL)
    }

    visit_cells!();

    fn visit_map<A: MapAccess<'de>>(self, mut parts: A) -> Result<(), A::Error> {
        let Self(reader, whole) = self;
        reader.begin_nested(whole, de::Unexpected::Map)?;
        while let Some(key) = parts.next_key::<String>()? {
            let known = reader.nestings[whole].keys.get(&key).copied();
            let slot = known.map_or_else(|| reader.part(whole, &key), Ok)?;
            reader.nestings[whole].keys.entry(key).or_insert(slot);
            parts.next_value_seed(OneCell(reader, slot))?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let Self(reader, whole) = self;
        reader.begin_nested(whole, de::Unexpected::Seq)?;
        let (length, mut count) = (reader.nestings[whole].items.len(), 0);
        while let Some(item) = items.next_element::<&RawValue>()? {
            count += 1;
            let number =
                fast_float2::parse(item.get()).ok().filter(|number: &f64| number.is_finite());
            if reader.nestings[whole].is_irregular || length > 0 && count > length {
                continue;
            } else if number.is_none() && item.get() != "null" {
                reader.mark_irregular(whole, "a list may only hold numbers")?;
                continue;
            } else if length == 0 {
                let slot = reader.part(whole, count - 1)?;
                reader.nestings[whole].items.push(slot);
            }
            let slot = reader.nestings[whole].items[count - 1];
            OneCell(reader, slot).take(number.map_or(Cell::Missing, Cell::Number))?;
        }
        // An empty list is a gap, like null.
        if length > 0 && count > 0 && count != length {
            reader.mark_irregular(
                whole,
                &format!("it has {count} numbers, and earlier rows {length}"),
            )?;
        }
        Ok(())
    }
}
