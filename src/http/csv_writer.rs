//! Writes CSV that reads back, and that no spreadsheet runs.

use std::collections::HashSet;
use std::fmt::{Display, Write};

use crate::api::{FilledCell, Kept, Written};
use crate::data::{GUARD, is_formula};
use crate::formats::VerbatimColumn;

#[derive(Default)]
pub struct CsvWriter {
    pub text: String,
    /// Where the current line starts.
    line: usize,
}

impl CsvWriter {
    pub fn plain(&mut self, cell: Option<impl Display>) {
        // Writing to a string cannot fail.
        let _ = cell.map(|cell| write!(self.text, "{cell}"));
        self.text.push(',');
    }

    /// Writes a number as JSON does, so that it reads back bit for bit. NaN is an empty cell.
    pub fn number(&mut self, value: f64) {
        match value.fract() == 0.0 && value.abs() < 1e15 {
            true => self.plain(Some(value)),
            false => self.plain(serde_json::Number::from_f64(value)),
        }
    }

    /// Writes text. A spreadsheet would run text that starts like a formula, so that gets a `'`.
    pub fn words(&mut self, text: &str) {
        let guard = if is_formula(text) { GUARD } else { "" };
        // In some languages a spreadsheet parts cells at semicolons.
        match text.contains([',', ';', '\t', '"', '\r', '\n']) {
            true => self.plain(Some(format_args!("\"{guard}{}\"", text.replace('"', "\"\"")))),
            false => self.plain(Some(format_args!("{guard}{text}"))),
        }
    }

    pub fn cells(&mut self, rows: &Written, row: usize) {
        for (&value, levels) in rows.matrix.row(row).iter().zip(rows.levels.iter()) {
            match levels.as_ref().and_then(|levels| levels.names.get(value as usize)) {
                Some(name) if !value.is_nan() => self.words(name),
                _ => self.number(value),
            }
        }
    }

    pub fn kept(&mut self, kept: Option<&Kept>, row: usize) {
        for column in kept.iter().flat_map(|kept| &kept.0.columns) {
            self.sent(column, row);
        }
    }

    pub fn filled(&mut self, cell: FilledCell, has_decimal_comma: bool) {
        match cell {
            FilledCell::Sent(column, row) => self.sent(column, row),
            FilledCell::Missing => self.words(""),
            FilledCell::Level(level) => self.words(level),
            FilledCell::Number(number) if has_decimal_comma => {
                self.words(&number.to_string().replace('.', ","))
            }
            FilledCell::Number(number) => self.number(number),
        }
    }

    fn sent(&mut self, column: &VerbatimColumn, row: usize) {
        self.words(&column.text(row));
    }

    /// The header. A name that an earlier column has gets a `_`.
    pub fn header<'a>(&mut self, kept: Option<&Kept>, added: impl IntoIterator<Item = &'a str>) {
        let mut taken = HashSet::new();
        for column in kept.iter().flat_map(|kept| &kept.0.columns) {
            self.words(&column.name);
            taken.insert(column.name.clone());
        }
        for name in added {
            let mut name = name.to_owned();
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            self.words(&name);
        }
        self.end_line();
    }

    pub fn end_line(&mut self) {
        self.text.pop();
        // Readers skip a blank line, and the rows would no longer line up.
        self.text.push_str(if self.text.len() <= self.line { "\"\"\r\n" } else { "\r\n" });
        self.line = self.text.len();
    }
}
