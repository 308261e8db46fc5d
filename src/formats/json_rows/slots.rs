//! The state of a table that is being read from JSON: its slots, and where an error lies.

use std::collections::HashMap;
use std::fmt;

use serde::de;

use super::nesting::{Nesting, surviving};
use crate::error::{Error, Result, quote};
use crate::formats::json::escape_pointer;
use crate::formats::names::default_name;
use crate::formats::table_builder::TableBuilder;
use crate::formats::{Dataset, Sink, Source, TableShape};
use crate::limits::Limits;

pub const CELL: &str = "a number, text, a boolean or null";

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Arrays,
    Objects,
    Flat,
}

pub struct Reader<'a> {
    /// The table so far. A slot is a position in array rows, a key of object rows, or a part of either.
    pub table: TableBuilder<'a>,
    form: Option<Form>,
    pub slot_by_name: HashMap<String, usize>,
    /// The slot of each position in array rows.
    pub positions: Vec<usize>,
    pub nestings: Vec<Nesting>,
    /// The slot of the outermost cell being read.
    pub outer: usize,
    /// The slot being read, for errors.
    pub slot: Option<usize>,
    /// The real error, kept here since serde's errors are only text.
    pub refusal: Option<Error>,
}

impl<'a> Reader<'a> {
    pub fn new(shape: TableShape<'a>, limits: &'a Limits) -> Self {
        let table = TableBuilder::new(shape, limits);
        let (slot_by_name, positions, nestings) = Default::default();
        Self {
            table,
            form: None,
            slot_by_name,
            positions,
            nestings,
            outer: 0,
            slot: None,
            refusal: None,
        }
    }

    fn refuse<E: de::Error>(&mut self, error: Error) -> E {
        self.refusal = Some(error);
        E::custom("refused")
    }

    pub fn locate(&self, problem: &str) -> Error {
        let row = self.table.rows;
        let Some(slot) = self.slot else {
            return Error::data(format!("row {row}: {problem}")).at(format!("/data/{row}"));
        };
        let name = &self.table.slots[slot].name;
        let key = match self.form {
            Some(Form::Objects) => escape_pointer(&self.table.slots[self.outer].name),
            _ => self.nestings[slot].position.to_string(),
        };
        Error::data(format!("row {row}, column {}: {problem}", quote(name)))
            .at(format!("/data/{row}/{key}"))
    }

    fn check<E: de::Error>(&mut self, outcome: Result<()>) -> Result<(), E> {
        outcome.map_err(|error| self.refuse(error.at("/data")))
    }

    pub fn begin_row<E: de::Error>(&mut self, form: Form) -> Result<(), E> {
        if *self.form.get_or_insert(form) != form {
            return Err(E::custom(
                "it is not written like the first row; \
                 rows must be all arrays, all objects or all single cells",
            ));
        }
        self.check(self.table.check_size())
    }

    pub fn add_slot<E: de::Error>(&mut self, name: String) -> Result<usize, E> {
        let (slot, outcome) = (self.table.slots.len(), self.table.add_column(&name).map(drop));
        let (is_read, position) =
            (self.table.shape.wants_within(&name), self.positions.len().saturating_sub(1));
        self.nestings.push(Nesting { is_read, position, ..Nesting::default() });
        self.slot_by_name.insert(name, slot);
        self.check(outcome).map(|()| slot)
    }

    /// The slot of the part `key` of the slot `whole`, which a flat key such as `user.age` shares.
    pub fn part<E: de::Error>(&mut self, whole: usize, key: impl fmt::Display) -> Result<usize, E> {
        let name = format!("{}.{key}", self.table.slots[whole].name);
        let slot = self.slot_by_name.get(&name).copied().map_or_else(|| self.add_slot(name), Ok)?;
        self.nestings[slot].position = self.nestings[whole].position;
        Ok(slot)
    }

    /// Notes that a slot holds an object or a list. In array rows with no names, that is more likely
    /// one bracket too many.
    pub fn begin_nested<E: de::Error>(
        &mut self,
        slot: usize,
        found: de::Unexpected,
    ) -> Result<(), E> {
        self.nestings[slot].is_nested = true;
        match self.form == Some(Form::Objects) || self.table.shape.names.is_some() {
            true => Ok(()),
            false => Err(E::invalid_type(found, &CELL)),
        }
    }

    /// Brings a slot's column up to the current row, of which it must have no cell yet.
    #[inline]
    pub fn catch_up<E: de::Error>(&mut self, slot: usize) -> Result<(), E> {
        let Some(column) = self.table.slots[slot].column else { return Ok(()) };
        if self.table.columns[column].len() > self.table.rows {
            self.slot = Some(slot);
            return Err(E::custom("the key appears twice in this row"));
        }
        self.table.columns[column].pad(self.table.rows);
        Ok(())
    }

    /// Leaves out a list column that is not numeric or of one length, or fails if it was asked for.
    pub fn mark_irregular<E: de::Error>(&mut self, slot: usize, problem: &str) -> Result<(), E> {
        self.nestings[slot].is_irregular = true;
        match self.table.shape.names_within(&self.table.slots[slot].name) {
            true => Err(E::custom(problem)),
            false => Ok(()),
        }
    }

    fn names(&self) -> Option<&'a [String]> {
        self.table.shape.names.or(self.table.shape.defaults)
    }

    /// The fewest and the most cells that an array row may have.
    pub fn widths(&self) -> (usize, usize) {
        match self.names() {
            _ if self.table.rows > 0 => (self.positions.len(), self.positions.len()),
            Some(names) => (names.len() - self.table.shape.optional, names.len()),
            None => (0, usize::MAX),
        }
    }

    pub fn add_slot_at<E: de::Error>(&mut self, position: usize) -> Result<usize, E> {
        let name = self.names().map(|names| names[position].clone());
        self.positions.push(self.table.slots.len());
        self.add_slot(name.unwrap_or_else(|| default_name(position)))
    }

    pub fn begin_flat<E: de::Error>(&mut self) -> Result<(), E> {
        self.begin_row(Form::Flat)?;
        if self.table.rows == 0 {
            if let (width @ 2.., _) = self.widths() {
                return Err(E::custom(format_args!(
                    "a flat array is one column, but {width} are expected; \
                     put each row in an array of its own"
                )));
            }
            self.add_slot_at(0)?;
        }
        Ok(())
    }

    pub fn into_table(self) -> Dataset {
        let (slots, survives) = (&self.table.slots, surviving(&self.nestings, &self.table));
        let with_column =
            Vec::from_iter((0..slots.len()).filter(|&slot| slots[slot].column.is_some()));
        let kept = with_column.iter().filter(|&&slot| survives[slot]);
        let source = match self.form {
            Some(Form::Arrays) => {
                Source::Arrays(kept.map(|&slot| self.nestings[slot].position).collect())
            }
            Some(Form::Objects) => Source::Objects,
            Some(Form::Flat) | None => Source::Flat,
        };
        let irregular = slots.iter().zip(&self.nestings).filter(|entry| entry.1.is_irregular);
        let irregular = irregular.map(|(slot, _)| slot.name.clone()).collect();
        let is_nested = self.nestings.iter().any(|nesting| nesting.is_nested);
        let mut table = Dataset { source, irregular, is_nested, ..self.table.finish() };
        let mut with_column = with_column.into_iter();
        table.columns.retain(|_| with_column.next().is_some_and(|slot| survives[slot]));
        table
    }
}
