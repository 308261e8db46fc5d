//! Named columns, with the means to point an error at one of their cells.

use std::collections::{HashMap, HashSet};

use super::column::looks_censored;
use super::json::escape_pointer;
use super::{Column, Reading, Texts};
use crate::error::{Code, Error, Result, quote, quote_all, unknown};

/// How the rows were written, which decides how an error points at a cell.
#[derive(Clone, Debug)]
pub enum Source {
    /// Holds the position in a row of each column that was kept.
    Arrays(Vec<usize>),
    Objects,
    Flat,
    /// A query or a NumPy array, where there is nothing to point at.
    Plain,
    File(Lines),
}

/// Where a table's cells stand in its file.
#[derive(Clone, Debug, Default)]
pub struct Lines {
    /// By row.
    pub numbers: Vec<u32>,
    /// By the column's name. Empty where the file is not delimited.
    pub positions: HashMap<String, usize>,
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
    /// Where the rows came as a file.
    pub reading: Option<Reading>,
}

impl Table {
    pub fn new(columns: Vec<Column>, rows: usize, source: Source) -> Self {
        Self { columns, rows, source, skipped: Vec::new(), texts: None, reading: None }
    }

    /// Gives each of `names` that no column has to one that differs from it only in case.
    pub fn match_case(&mut self, names: &[String]) {
        for name in names {
            let is_free =
                |own: &&mut Column| same_name(&own.name, name) && !names.contains(&own.name);
            if self.find(name).is_none()
                && let Some(column) = self.columns.iter_mut().find(is_free)
            {
                column.written_name = Some(std::mem::replace(&mut column.name, name.clone()));
            }
        }
    }

    /// Documents whose text is all under other keys would pass for empty ones.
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

    pub fn find(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// The column that the request field at `pointer` names.
    pub fn require(&self, name: &str, pointer: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| Error::field(pointer, unknown("column", name, &self.names())))
    }

    /// The column as numbers, with NaN for gaps. A text cell is an error.
    pub fn numbers(&self, index: usize) -> Result<&[f64]> {
        self.columns[index].numbers().map_err(|(row, text)| {
            let advice = match self.source {
                _ if looks_censored(text) => {
                    "is censored, and only the cells of a `mixture` can be; set that `type`"
                }
                _ if text.parse().is_ok_and(f64::is_infinite) => "is not a finite number",
                Source::Plain => "is not a finite number",
                Source::File(_) if self.is_delimited() => {
                    "is no number; mend it, or set `missing` if it stands for a gap"
                }
                _ => "is text; send a number without quotes, or null for a gap",
            };
            self.cell_error(row, index, &format!("{} {advice}", quote(text)))
        })
    }

    /// The same, where their squares and products must stay far from the end of `f64`.
    pub fn moderate_numbers(&self, index: usize) -> Result<&[f64]> {
        let numbers = self.numbers(index)?;
        numbers.iter().position(|cell| cell.abs() > 1e100).map_or(Ok(numbers), |row| {
            let problem = format!("{:e} is beyond 1e100; rescale the column", numbers[row]);
            Err(self.cell_error(row, index, &problem))
        })
    }

    fn is_delimited(&self) -> bool {
        matches!(&self.source, Source::File(lines) if !lines.positions.is_empty())
    }

    pub fn cell_error(&self, row: usize, column: usize, problem: &str) -> Error {
        let Column { name, written_name, .. } = &self.columns[column];
        let name = written_name.as_ref().unwrap_or(name);
        let pointer = match &self.source {
            Source::Arrays(positions) => {
                positions.get(column).map(|at| format!("/data/{row}/{at}"))
            }
            Source::Objects => Some(format!("/data/{row}/{}", escape_pointer(name))),
            Source::Flat => Some(format!("/data/{row}")),
            Source::Plain => None,
            Source::File(lines) => {
                let position = lines.positions.get(name).copied();
                return Error::data(problem).in_cell(lines.numbers[row], position, Some(name));
            }
        };
        let detail = format!("row {row}, column {}: {problem}", quote(name));
        Error { pointer, ..Error::new(Code::InvalidData, detail) }
    }
}

/// Whether two names are the same but for case and padding.
pub fn same_name(a: &str, b: &str) -> bool {
    let [a_letters, b_letters] =
        [a, b].map(|name| name.trim().chars().flat_map(char::to_lowercase));
    a == b || a_letters.eq(b_letters)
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
