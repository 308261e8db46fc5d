//! A table as it was read, with the means to point an error at one of its cells.

use std::collections::HashMap;
use std::ops::{Deref, DerefMut, Range};

use super::json::escape_pointer;
use super::{Decimal, Reading};
use crate::data::{Column, Table, Texts, looks_censored};
use crate::error::{Code, Error, Result, quote, quote_all, unknown};

/// How the rows were written, which decides how an error points at a cell.
#[derive(Clone, Debug)]
pub enum Source {
    /// Rows as arrays, with the position in a row of each column that was kept.
    Arrays(Vec<usize>),
    Objects,
    Flat,
    /// Columns with types of their own, or JSON that is not laid out in rows.
    Typed,
    /// A query or a NumPy array, where there is nothing to point at.
    Plain,
    File(Lines),
}

/// Where a table's cells stand in its file.
#[derive(Clone, Debug, Default)]
pub struct Lines {
    /// The line of each row.
    pub numbers: Vec<u32>,
    /// The position of each column in a line, by name. Empty where the file is not delimited.
    pub positions: HashMap<String, usize>,
    /// The rows to score that hold no data, in ascending order: blank rows, units and totals.
    pub passed_over: Vec<usize>,
    /// For each blank row, unit or total that a fit leaves out: how many rows come before it.
    pub left_out: Vec<usize>,
    /// The line of the header, if there is one.
    pub header: Option<u32>,
    /// The bytes of the decoded text from the header to the last row, and the line that they start on.
    pub table: (Range<usize>, u32),
    /// Each row that follows skipped blank lines, with the number of those lines.
    pub blank_lines: Vec<(usize, u32)>,
}

/// Why the `irregular` columns of a dataset are not in its table.
pub const IRREGULAR: &str =
    "left out, since a list is only read if it holds numbers, equally many in every row";

/// A table with its provenance.
#[derive(Debug)]
pub struct Dataset {
    pub table: Table,
    pub source: Source,
    /// The names of columns that the rows had but that were not asked for.
    pub skipped: Vec<String>,
    /// The names of list columns that are not numeric, or whose lists differ in length.
    pub irregular: Vec<String>,
    /// Whether some columns are parts of nested cells.
    pub is_nested: bool,
    /// The columns that the format itself marks as the key of a series.
    pub keys: Vec<String>,
    /// How the file was read, if the rows came as one.
    pub reading: Option<Reading>,
    /// Guesses about the cells that could be wrong, each with the option that settles it.
    pub assumptions: Vec<String>,
}

impl Deref for Dataset {
    type Target = Table;

    fn deref(&self) -> &Table {
        &self.table
    }
}

impl DerefMut for Dataset {
    fn deref_mut(&mut self) -> &mut Table {
        &mut self.table
    }
}

impl Dataset {
    pub fn new(columns: Vec<Column>, rows: usize, source: Source) -> Self {
        let table = Table { columns, rows, texts: None };
        Self {
            table,
            source,
            skipped: Vec::new(),
            irregular: Vec::new(),
            is_nested: false,
            keys: Vec::new(),
            reading: None,
            assumptions: Vec::new(),
        }
    }

    /// The rows that keep their place in an answer, though they hold no data.
    pub fn passed_over(&self) -> &[usize] {
        if let Source::File(lines) = &self.source { &lines.passed_over } else { &[] }
    }

    /// The place of a `row` among all that were sent, as an answer to predict has them.
    pub fn place_of(&self, row: usize) -> usize {
        let Source::File(lines) = &self.source else { return row };
        row + lines.left_out.partition_point(|&before| before <= row)
    }

    pub fn has_decimal_comma(&self) -> bool {
        self.reading.as_ref().is_some_and(|reading| reading.dialect.decimal == Some(Decimal::Comma))
    }

    /// Refuses documents whose text is all under other keys, since they would pass for empty ones.
    pub(super) fn check_text_keys(&self, keys: Option<&[String]>) -> Result<()> {
        let texts = self.texts()?;
        if self.skipped.is_empty()
            || texts.documents.entry_count() > 0
            || texts.text_columns.len() > 0
        {
            return Ok(());
        }
        Err(Error::data(format!(
            "the text is expected in {}, and the rows have it in {}; rename it",
            quote_all(keys.unwrap_or_default()),
            quote_all(&self.skipped)
        )))
    }

    pub fn names(&self) -> Vec<&str> {
        let kept = self.columns.iter().map(|column| &column.name);
        kept.chain(&self.skipped).map(String::as_str).collect()
    }

    pub fn texts(&self) -> Result<&Texts> {
        self.texts.as_ref().ok_or_else(|| Error::data("this model takes documents"))
    }

    /// The column that the request field at `pointer` names.
    pub fn require(&self, name: &str, pointer: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| Error::field(pointer, unknown("column", name, &self.names())))
    }

    /// The column as numbers, with NaN for gaps. A text cell is an error.
    pub fn numbers(&self, index: usize) -> Result<&[f64]> {
        self.columns[index].numbers().map_err(|(row, text)| self.not_a_number(row, index, text))
    }

    /// The error for a cell that holds `text` where a model needs a number.
    pub fn not_a_number(&self, row: usize, column: usize, text: &str) -> Error {
        const NO_NUMBER: &str = "is no number; mend it, set `missing` if it stands for a gap, \
                                 or leave the column out with `use`";
        let advice = match self.source {
            _ if looks_censored(text) => {
                "is censored, and only the cells of a `mixture` can be; set that `type`"
            }
            _ if text.parse().is_ok_and(f64::is_infinite) => "is not a finite number",
            Source::Plain => "is not a finite number",
            Source::File(_) if self.is_delimited() => NO_NUMBER,
            Source::Typed if self.reading.is_some() => NO_NUMBER,
            _ => "is text; send a number without quotes, or null for a gap",
        };
        self.cell_error(row, column, &format!("{} {advice}", quote(text)))
    }

    pub(super) fn is_delimited(&self) -> bool {
        matches!(&self.source, Source::File(lines) if !lines.positions.is_empty())
    }

    pub fn cell_error(&self, row: usize, column: usize, problem: &str) -> Error {
        let Column { name, written_name, .. } = &self.columns[column];
        let name = written_name.as_ref().unwrap_or(name);
        let pointer = match &self.source {
            Source::Arrays(positions) => {
                positions.get(column).map(|at| format!("/data/{row}/{at}"))
            }
            Source::Objects if name.contains('.') && self.is_nested => Some(format!("/data/{row}")),
            Source::Objects => Some(format!("/data/{row}/{}", escape_pointer(name))),
            Source::Flat => Some(format!("/data/{row}")),
            Source::Plain | Source::Typed => None,
            Source::File(lines) => {
                let position = lines.positions.get(name).copied();
                return Error::data(problem).in_cell(lines.numbers[row], position, Some(name));
            }
        };
        let detail = format!("row {row}, column {}: {problem}", quote(name));
        Error { pointer, ..Error::new(Code::InvalidData, detail) }
    }
}
