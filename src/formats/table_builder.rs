//! Collects cells into columns, checking the limits as it goes.

use super::sink::{ColumnUse, Field, KnownColumns, Naming, Sink};
use super::{Dataset, Source};
use crate::data::{Cell, Column, is_within, same_name};
use crate::error::Result;
use crate::limits::Limits;

#[derive(Clone, Copy, Default)]
pub struct TableShape<'a> {
    /// The request's names for the cells of array rows.
    pub names: Option<&'a [String]>,
    /// A stored model's columns, for rows with no names; otherwise `x1`, `x2`, ...
    pub defaults: Option<&'a [String]>,
    /// How many of the last `defaults` the rows may leave out, all alike.
    pub optional: usize,
    /// The only columns to keep, ignoring case. Others may hold anything.
    pub keep: Option<&'a [String]>,
    /// Whether the columns outside `keep` are kept too. Those in it still tell a header from a row.
    pub keeps_others: bool,
    pub is_scoring: bool,
    pub is_learning: bool,
    /// Whether the model reads durations as seconds.
    pub keeps_durations: bool,
    /// Whether the model infers each column's kind itself, and tolerates text among numbers.
    pub infers_kinds: bool,
    pub known: Option<&'a dyn KnownColumns>,
}

impl<'a> TableShape<'a> {
    pub fn naming(self) -> Naming<'a> {
        Naming {
            given: self.names,
            defaults: self.defaults,
            optional: self.optional,
            wanted: self.keep.unwrap_or_default(),
            expects_cells: true,
            is_learning: self.is_learning,
            is_scoring: self.is_scoring,
            keeps_index: false,
            keeps_durations: self.keeps_durations,
            infers_kinds: self.infers_kinds,
            known: self.known,
        }
    }

    /// Whether the column `name` is to be read: for its own sake, or as a part of a nested one.
    pub fn wants(&self, name: &str) -> bool {
        let covers = |kept: &String| kept == name || is_within(name, kept) || same_name(kept, name);
        self.keeps_others || self.keep.is_none_or(|keep| keep.iter().any(covers))
    }

    /// Whether `name`, or a part of it, is asked for by name.
    pub fn names_within(&self, name: &str) -> bool {
        let is_named = |kept: &String| same_name(kept, name) || is_within(kept, name);
        self.keep.is_some_and(|keep| keep.iter().any(is_named))
    }

    pub fn wants_within(&self, name: &str) -> bool {
        self.wants(name) || self.names_within(name)
    }
}

/// A column of the input.
pub struct Slot {
    pub name: String,
    /// The index of the slot's column, or `None` where it is not kept.
    pub column: Option<usize>,
}

pub struct TableBuilder<'a> {
    pub shape: TableShape<'a>,
    limits: &'a Limits,
    pub columns: Vec<Column>,
    pub slots: Vec<Slot>,
    /// Whole rows so far, and so the index of the current one.
    pub rows: usize,
    extra_bytes: usize,
}

impl<'a> TableBuilder<'a> {
    pub fn new(shape: TableShape<'a>, limits: &'a Limits) -> Self {
        Self { shape, limits, columns: Vec::new(), slots: Vec::new(), rows: 0, extra_bytes: 0 }
    }

    /// Checks the table's size against the limits, the current row included.
    pub fn check_size(&self) -> Result<()> {
        self.check_room(self.rows + 1)
    }

    /// Checks that a table of `rows` rows is within the limits.
    pub fn check_room(&self, rows: usize) -> Result<()> {
        let columns = self.columns.len();
        self.limits.check_cells(rows, columns)?;
        let bytes = rows * columns * size_of::<f64>() + self.extra_bytes;
        Ok(self.limits.check_memory(bytes as f64)?)
    }

    #[inline]
    pub fn store(&mut self, slot: usize, cell: Cell) {
        if let Some(column) = self.slots[slot].column {
            self.extra_bytes += self.columns[column].push(cell);
        }
    }
}

impl<'a> Sink<'a> for TableBuilder<'a> {
    fn naming(&self) -> Naming<'a> {
        self.shape.naming()
    }

    fn max_columns(&self) -> usize {
        self.limits.columns
    }

    fn add_column(&mut self, name: &str) -> Result<ColumnUse> {
        self.limits.check_columns(self.slots.len() + 1)?;
        let is_kept = self.shape.wants(name);
        self.extra_bytes += name.len();
        self.slots
            .push(Slot { name: name.to_owned(), column: is_kept.then_some(self.columns.len()) });
        self.columns.extend(is_kept.then(|| Column::new(name)));
        self.check_size().map(|()| if is_kept { ColumnUse::Any } else { ColumnUse::Nothing })
    }

    #[inline]
    fn add(&mut self, slot: usize, field: Field) -> Result<()> {
        if let Some(column) = self.slots[slot].column {
            self.extra_bytes += field.push_to(&mut self.columns[column]);
        }
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        self.check_size().map(|()| self.rows += 1)
    }
}

impl TableBuilder<'_> {
    pub fn finish(mut self) -> Dataset {
        self.columns.iter_mut().for_each(|column| column.pad(self.rows));
        let skipped = self.slots.into_iter().filter(|slot| slot.column.is_none());
        Dataset {
            skipped: skipped.map(|slot| slot.name).collect(),
            ..Dataset::new(self.columns, self.rows, Source::Flat)
        }
    }
}
