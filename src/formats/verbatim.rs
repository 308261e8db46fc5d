//! Columns whose cells are kept as they were written, to be handed back beside an answer.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use bytes::Bytes;
use serde::de::IgnoredAny;
use serde::ser::{Error as _, Serialize, Serializer};
use serde_json::value::RawValue;

use super::arrow::TypedColumn;
use super::csv::CsvDialect;
use super::dataset::Lines;
use super::json_cells::Entries;
use super::names::default_name;
use super::sink::{ColumnUse, Field, Naming, Sink};
use super::workbook::SheetLayout;
use crate::data::{Cell, MISSING, same_name};
use crate::error::{Error, Result};
use crate::limits::Limits;

/// A cell as it was written.
#[derive(Clone, Copy)]
pub enum Sent<'a> {
    Missing,
    Text(&'a str),
    /// Any JSON value, or a file's cell if its whole column is JSON numbers or booleans.
    Json(&'a str),
}

/// A cell in JSON, with the very characters that it was sent with.
impl Serialize for Sent<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Missing => out.serialize_none(),
            Self::Text(text) => out.serialize_str(text),
            Self::Json(json) => {
                serde_json::from_str::<&RawValue>(json).map_err(S::Error::custom)?.serialize(out)
            }
        }
    }
}

#[derive(Debug, Default)]
pub struct VerbatimColumn {
    pub name: String,
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<usize>,
    /// Whether the cells were sent as JSON, Parquet or Arrow, and so are held as JSON.
    is_from_json: bool,
    /// Whether they can be written as JSON values, as a CSV column of numbers can too.
    is_json: bool,
    /// For each cell of a CSV or a sheet, whether it has quotes. The list ends at the last that has.
    are_quoted: Vec<bool>,
    /// The number of gaps, for a CSV or a sheet.
    gaps: usize,
    /// The cells with their type, where they were sent as Parquet or Arrow.
    pub typed: Option<TypedColumn>,
}

impl VerbatimColumn {
    /// An empty column for cells of JSON.
    pub(super) fn of_json(name: &str) -> Self {
        Self { name: name.to_owned(), is_from_json: true, is_json: true, ..Self::default() }
    }

    /// A column of text cells.
    pub fn of<'a>(name: &str, cells: impl IntoIterator<Item = &'a str>) -> Self {
        let mut column = Self { name: name.to_owned(), ..Self::default() };
        cells.into_iter().for_each(|cell| column.push(cell));
        column.typed()
    }

    pub(super) fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    /// The characters of a cell.
    fn written(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(Some(&0), |before| self.ends.get(before));
        start.zip(self.ends.get(row)).map_or("", |(&start, &end)| &self.text[start..end])
    }

    /// A cell as CSV has it.
    pub fn text(&self, row: usize) -> Cow<'_, str> {
        match self.written(row) {
            "null" if self.is_from_json => "".into(),
            json if self.is_from_json && json.starts_with('"') => {
                serde_json::from_str::<String>(json).map_or(json.into(), Cow::Owned)
            }
            text => text.into(),
        }
    }

    pub fn cell(&self, row: usize) -> Sent<'_> {
        match self.written(row) {
            "" => Sent::Missing,
            text if self.is_json && !MISSING.contains(&text) => Sent::Json(text),
            _ if self.is_json => Sent::Missing,
            text => Sent::Text(text),
        }
    }

    /// Whether a cell of a CSV has quotes, or one of a sheet is text.
    pub fn is_quoted(&self, row: usize) -> bool {
        self.are_quoted.get(row) == Some(&true)
    }

    /// Whether a cell was sent as a string of JSON, Parquet or Arrow.
    pub fn is_string(&self, row: usize) -> bool {
        self.is_from_json && self.written(row).starts_with('"')
    }

    /// Whether a cell was sent as a number or a boolean of JSON, Parquet or Arrow.
    pub fn has_own_type(&self, row: usize) -> bool {
        self.is_from_json && !self.is_string(row)
    }

    /// The number of gaps in the column, which has `rows` rows.
    pub fn gaps(&self, rows: usize) -> usize {
        match self.is_from_json {
            true => (0..rows).filter(|&row| self.text(row).trim().is_empty()).count(),
            false => self.gaps,
        }
    }

    /// In a file with decimal commas `2.362` is over two thousand, which JSON would misread.
    pub(super) fn take_points_for_text(&mut self) {
        self.is_json &= !self.text.contains('.');
    }

    /// Takes a file's column as JSON, if all its cells are numbers or booleans as JSON writes them.
    fn typed(mut self) -> Self {
        let is_literal = |text: &str| {
            matches!(text, "true" | "false")
                || text.starts_with(|c: char| c == '-' || c.is_ascii_digit())
                    && text.ends_with(|c: char| c.is_ascii_digit())
                    && serde_json::from_str::<IgnoredAny>(text).is_ok()
        };
        let cells = (0..self.ends.len()).map(|row| self.written(row));
        let mut cells = cells.filter(|cell| !cell.is_empty() && !MISSING.contains(cell)).peekable();
        self.is_json = cells.peek().is_some() && cells.all(is_literal);
        self
    }
}

#[derive(Debug, Default)]
pub struct Verbatim {
    pub columns: Vec<VerbatimColumn>,
    pub rows: usize,
    /// Whether the rows came as JSON.
    pub is_json: bool,
}

/// The CSV or the workbook that rows came in.
#[derive(Debug)]
pub struct SentFile {
    pub lines: Lines,
    pub form: SentForm,
}

#[derive(Debug)]
pub enum SentForm {
    /// The decoded `text` is kept where the file is to come back whole.
    Csv {
        dialect: CsvDialect,
        text: Option<String>,
    },
    Workbook {
        bytes: Bytes,
        layout: Arc<SheetLayout>,
    },
}

impl Verbatim {
    /// The column of this name, or else of one that differs only in case.
    pub fn find(&self, name: &str) -> Option<usize> {
        let names = || self.columns.iter().map(|column| &column.name);
        names()
            .position(|sent| sent == name)
            .or_else(|| names().position(|sent| same_name(sent, name)))
    }
}

/// Collects the `wanted` columns, or all. `naming` must be the one that the model's rows were read
/// with, so that both passes find the same header and the same rows.
pub struct VerbatimReader<'a> {
    pub(super) naming: Naming<'a>,
    wanted: Option<&'a [String]>,
    pub(super) limits: &'a Limits,
    /// The nested columns to split into parts, in lower case, each with whether to split lists too.
    wholes: HashMap<String, bool>,
    /// The nested columns whose parts were stored.
    split: HashSet<String>,
    table: Verbatim,
    /// For each column of the input, its place in `table`.
    slots: Vec<Option<usize>>,
    slot_by_name: HashMap<String, usize>,
    bytes: usize,
    fills_gaps: bool,
}

impl<'a> VerbatimReader<'a> {
    pub fn new(naming: Naming<'a>, wanted: Option<&'a [String]>, limits: &'a Limits) -> Self {
        let naming = Naming { keeps_index: true, ..naming };
        let (table, slots, slot_by_name, split) = Default::default();
        let wholes = wholes(wanted.unwrap_or(naming.wanted), wanted.is_some());
        Self {
            naming,
            wanted,
            limits,
            wholes,
            split,
            table,
            slots,
            slot_by_name,
            bytes: 0,
            fills_gaps: false,
        }
    }

    /// Reads for an answer that fills gaps. The lists that the model reads are then split, so that
    /// each of its columns is one here.
    pub fn for_filling(mut self) -> Self {
        self.wholes.values_mut().for_each(|splits_lists| *splits_lists = true);
        Self { fills_gaps: self.wanted.is_none(), ..self }
    }

    /// Whether the answer is the whole table with its gaps filled.
    pub(super) fn fills_gaps(&self) -> bool {
        self.fills_gaps
    }

    /// Whether the column `name` is asked for by name.
    pub(super) fn names(&self, name: &str) -> bool {
        self.wanted.is_some_and(|names| names.iter().any(|wanted| same_name(wanted, name)))
    }

    pub(super) fn keeps(&self, name: &str) -> bool {
        self.wanted.is_none() || self.names(name)
    }

    /// Whether the nested column `name` is kept as its parts.
    pub(super) fn splits(&self, name: &str, is_list: bool) -> bool {
        self.wholes.get(&name.to_ascii_lowercase()).is_some_and(|&lists_too| lists_too || !is_list)
    }

    fn add_json_cell(&mut self, name: &str, cell: &RawValue) -> Result<()> {
        let json = cell.get();
        let is_split = json.starts_with(['{', '[']) && self.splits(name, json.starts_with('['));
        if !is_split || self.names(name) {
            self.slot(name).map(|slot| self.store(slot, json))?;
        }
        if !is_split {
            return Ok(());
        }
        self.split.insert(name.to_owned());
        let numbered = |items: Vec<_>| (0..).map(|at: usize| at.to_string()).zip(items).collect();
        let parts = match json.starts_with('[') {
            true => serde_json::from_str(json).map(numbered),
            false => serde_json::from_str(json).map(|Entries(entries)| entries),
        };
        let mut parts = parts.map_err(Error::internal)?.into_iter();
        parts.try_for_each(|(key, part)| self.add_json_cell(&format!("{name}.{key}"), part))
    }

    pub(super) fn store(&mut self, slot: usize, cell: &str) {
        let Some(column) = self.slots[slot].map(|at| &mut self.table.columns[at]) else { return };
        if column.ends.len() <= self.table.rows {
            column.ends.resize(self.table.rows, column.text.len());
            column.push(cell);
            self.bytes += cell.len();
        }
    }

    pub(super) fn slot(&mut self, name: &str) -> Result<usize> {
        match self.slot_by_name.get(name) {
            Some(&slot) => Ok(slot),
            None => self.add_column(name).map(|_| self.slots.len() - 1),
        }
    }

    /// Adds a row that is known to be valid JSON.
    pub(super) fn add_json(&mut self, row: &str, names: Option<&[String]>) -> Result<()> {
        self.table.is_json = true;
        if row.starts_with('{') {
            for (name, cell) in serde_json::from_str::<Entries>(row).map_err(Error::internal)?.0 {
                self.add_json_cell(&name, cell)?;
            }
            return self.end_row();
        }
        let cells: Vec<&RawValue> = match row.starts_with('[') {
            true => serde_json::from_str(row),
            false => serde_json::from_str(row).map(|cell| vec![cell]),
        }
        .map_err(Error::internal)?;
        let names = self.naming.given.or(names).or(self.naming.defaults).unwrap_or_default();
        for (position, cell) in cells.into_iter().enumerate() {
            match names.get(position) {
                Some(name) => self.add_json_cell(name, cell),
                None => self.add_json_cell(&default_name(position), cell),
            }?;
        }
        self.end_row()
    }

    pub(super) fn into_table(self) -> Verbatim {
        let Verbatim { mut columns, rows, is_json } = self.table;
        // A null in place of an object is a gap in each of its parts, and no column.
        columns.retain(|column| {
            self.wanted.is_some()
                || !self.split.contains(&column.name)
                || !column.text.split("null").all(str::is_empty)
        });
        let finish = |column: VerbatimColumn| match is_json {
            true => VerbatimColumn { is_from_json: true, is_json, ..column },
            false => column.typed(),
        };
        Verbatim { columns: columns.into_iter().map(finish).collect(), rows, is_json }
    }
}

impl<'a> Sink<'a> for VerbatimReader<'a> {
    fn naming(&self) -> Naming<'a> {
        self.naming
    }

    fn max_columns(&self) -> usize {
        self.limits.columns
    }

    fn add_column(&mut self, name: &str) -> Result<ColumnUse> {
        self.limits.check_columns(self.slots.len() + 1)?;
        let is_kept = self.keeps(name);
        self.bytes += name.len();
        self.slot_by_name.insert(name.to_owned(), self.slots.len());
        self.slots.push(is_kept.then_some(self.table.columns.len()));
        self.table.columns.extend(is_kept.then(|| VerbatimColumn::of(name, [])));
        Ok(if is_kept { ColumnUse::Verbatim } else { ColumnUse::Nothing })
    }

    fn add(&mut self, slot: usize, field: Field) -> Result<()> {
        match field {
            Field::Written { text, is_quoted, is_gap } => {
                self.store(slot, text);
                if let Some(column) = self.slots[slot].map(|at| &mut self.table.columns[at]) {
                    column.gaps += usize::from(is_gap);
                    if is_quoted {
                        column.are_quoted.resize(self.table.rows, false);
                        column.are_quoted.push(true);
                    }
                }
            }
            Field::Cell(Cell::Missing) | Field::Withheld => {
                return self.add(slot, Field::Written { text: "", is_quoted: false, is_gap: true });
            }
            Field::Cell(Cell::Boolean(value)) => self.store(slot, &value.to_string()),
            Field::Cell(Cell::Number(number)) => self.store(slot, &number.to_string()),
            Field::Cell(Cell::Text(text)) | Field::Code(text, _) | Field::Unreadable(text) => {
                self.store(slot, text)
            }
        }
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        self.table.rows += 1;
        let (rows, columns) = (self.table.rows, self.table.columns.len());
        self.limits.check_cells(rows, columns)?;
        // The cells are held here, and again in the answer.
        Ok(self.limits.check_memory((3 * self.bytes + 24 * rows * columns) as f64)?)
    }
}

/// All that `names` could be parts of: `a` and `a.b` for `a.b.c`.
fn wholes(names: &[String], splits_lists: bool) -> HashMap<String, bool> {
    const DEEPEST: usize = 64;
    let of_name = |name: &String| {
        let dots = name.match_indices('.').take(DEEPEST);
        Vec::from_iter(dots.map(|(dot, _)| (name[..dot].to_ascii_lowercase(), splits_lists)))
    };
    names.iter().flat_map(of_name).collect()
}

/// Reads `text`, a JSON array of rows that was read before.
pub(super) fn read_rows(
    text: &str,
    names: Option<&[String]>,
    mut reader: VerbatimReader,
) -> Result<Verbatim> {
    let rows: Vec<&RawValue> = serde_json::from_str(text).map_err(Error::internal)?;
    reader.table.is_json = true;
    rows.into_iter().try_for_each(|row| reader.add_json(row.get(), names))?;
    Ok(reader.into_table())
}
