//! Named columns of cells, with the means to point an error at one of them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Texts;
use super::json::escape_pointer;
use crate::error::{Code, Error, Result, quote, unknown};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    Missing,
    Number(f64),
    Boolean(bool),
    Text(&'a str),
}

impl<'a> Cell<'a> {
    /// Reads a cell that came as plain text, as in a query.
    pub fn parse(text: &'a str) -> Self {
        match text.trim() {
            "" | "NA" | "NaN" | "nan" | "N/A" | "null" => Self::Missing,
            "true" => Self::Boolean(true),
            "false" => Self::Boolean(false),
            trimmed => match trimmed.parse::<f64>() {
                Ok(number) if number.is_finite() => Self::Number(number),
                _ => Self::Text(text),
            },
        }
    }
}

#[derive(Debug, Default)]
pub struct Column {
    pub name: String,
    /// NaN for a missing or text cell, and 0 or 1 for a boolean.
    numbers: Vec<f64>,
    /// One more than the index into `levels`, or 0 for no text. Ends at the last text cell.
    codes: Vec<u32>,
    /// The distinct texts, in order of first appearance.
    levels: Vec<Arc<str>>,
    level_codes: HashMap<Arc<str>, u32>,
    gaps: usize,
    booleans: usize,
    texts: usize,
}

impl Column {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// Returns the bytes taken beyond the 8 of every cell.
    #[inline]
    pub fn push(&mut self, cell: Cell) -> usize {
        match cell {
            Cell::Missing => self.pad(self.len() + 1),
            Cell::Number(number) => self.numbers.push(number),
            Cell::Boolean(value) => {
                self.numbers.push(f64::from(value));
                self.booleans += 1;
            }
            Cell::Text(text) => return self.push_text(text),
        }
        0
    }

    fn push_text(&mut self, text: &str) -> usize {
        const LEVEL_OVERHEAD: usize = 80;
        let mut bytes = size_of::<u32>();
        let code = self.level_codes.get(text).copied().unwrap_or_else(|| {
            bytes += text.len() + LEVEL_OVERHEAD;
            let level: Arc<str> = text.into();
            self.levels.push(level.clone());
            self.level_codes.insert(level, self.levels.len() as u32);
            self.levels.len() as u32
        });
        self.codes.resize(self.numbers.len(), 0);
        self.codes.push(code);
        self.numbers.push(f64::NAN);
        self.texts += 1;
        bytes
    }

    /// Adds missing cells up to `rows`.
    pub fn pad(&mut self, rows: usize) {
        self.gaps += rows - self.len();
        self.numbers.resize(rows, f64::NAN);
    }

    /// A boolean in a column that also holds other things comes back as 0 or 1.
    pub fn cell(&self, row: usize) -> Cell<'_> {
        match (self.codes.get(row), self.numbers[row]) {
            (Some(&code), _) if code > 0 => Cell::Text(&self.levels[code as usize - 1]),
            (_, number) if number.is_nan() => Cell::Missing,
            (_, number) if self.booleans == self.len() - self.gaps => Cell::Boolean(number != 0.0),
            (_, number) => Cell::Number(number),
        }
    }

    /// The distinct texts.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.levels.iter().map(|level| &**level)
    }

    pub fn has_gaps(&self) -> bool {
        self.gaps > 0
    }

    /// Whether text and booleans outnumber the numbers. A few words among numbers are mistakes.
    pub fn is_mostly_words(&self) -> bool {
        2 * (self.texts + self.booleans) > self.len() - self.gaps
    }
}

/// How the rows were written, which decides how an error points at a cell.
#[derive(Clone, Debug)]
pub enum Source {
    /// Holds the position in a row of each column that was kept.
    Arrays(Vec<usize>),
    Objects,
    Flat,
    Query,
}

#[derive(Debug)]
pub struct Table {
    pub columns: Vec<Column>,
    pub rows: usize,
    pub source: Source,
    /// The names of columns that the rows had but that were not asked for.
    pub skipped: Vec<String>,
    /// Where the rows are documents. Only their weights and labels are then columns.
    pub texts: Option<Texts>,
}

impl Table {
    pub fn names(&self) -> Vec<&str> {
        let kept = self.columns.iter().map(|column| &column.name);
        kept.chain(&self.skipped).map(String::as_str).collect()
    }

    pub fn texts(&self) -> Result<&Texts> {
        self.texts.as_ref().ok_or_else(|| Error::data("this model takes documents"))
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// The column that the request field at `pointer` names.
    pub fn require(&self, name: &str, pointer: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| Error::field(pointer, unknown("column", name, &self.names())))
    }

    /// The column as numbers, with NaN for gaps. A text cell is an error.
    pub fn numbers(&self, index: usize) -> Result<&[f64]> {
        let column = &self.columns[index];
        match column.codes.iter().position(|&code| code > 0) {
            None => Ok(&column.numbers),
            Some(row) => {
                let text = quote(&column.levels[0]);
                let problem = match self.source {
                    Source::Query => format!("{text} is not a finite number"),
                    _ => format!("{text} is text; send a number without quotes, or null for a gap"),
                };
                Err(self.cell_error(row, index, &problem))
            }
        }
    }

    pub fn cell_error(&self, row: usize, column: usize, problem: &str) -> Error {
        let name = &self.columns[column].name;
        let pointer = match &self.source {
            Source::Arrays(positions) => Some(format!("/data/{row}/{}", positions[column])),
            Source::Objects => Some(format!("/data/{row}/{}", escape_pointer(name))),
            Source::Flat => Some(format!("/data/{row}")),
            Source::Query => None,
        };
        let detail = format!("row {row}, column {}: {problem}", quote(name));
        Error { code: Code::InvalidData, detail, pointer }
    }
}

pub fn default_names(count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("x{number}")).collect()
}

/// Refuses an empty list of column names, or one that holds a name twice.
pub fn check_names(names: &[String], pointer: &str) -> Result<()> {
    if names.is_empty() {
        return Err(Error::field(pointer, "name at least one column, or leave the field out"));
    }
    let mut seen = HashSet::new();
    match names.iter().position(|name| !seen.insert(name)) {
        None => Ok(()),
        Some(index) => Err(Error::field(
            format!("{pointer}/{index}"),
            format!("{} is named twice; names must differ", quote(&names[index])),
        )),
    }
}
