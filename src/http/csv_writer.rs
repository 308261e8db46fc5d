//! Writes CSV that reads back, and that no spreadsheet runs.

use std::fmt::{Display, Write};

use super::tabular::{AnswerTable, Cells};
use crate::api::FilledCell;
use crate::data::{GUARD, is_formula};

pub fn write(table: &AnswerTable) -> Vec<u8> {
    let mut writer = CsvWriter::default();
    table.columns.iter().for_each(|(name, _)| writer.words(name));
    writer.end_line();
    for row in 0..table.rows {
        for (_, cells) in &table.columns {
            match cells {
                Cells::Numbers(cell) => writer.number(cell(row)),
                Cells::Integers(cell) => writer.plain(cell(row)),
                Cells::Booleans(flags) => writer.plain(Some(flags[row])),
                Cells::Texts(cell) => writer.words(&cell(row).unwrap_or_default()),
                Cells::Sent(_, cell) => match cell(row) {
                    FilledCell::Number(number) if !table.has_decimal_comma => writer.number(number),
                    cell => writer.words(&cell.text(table.has_decimal_comma)),
                },
            }
        }
        writer.end_line();
    }
    writer.text.into_bytes()
}

#[derive(Default)]
struct CsvWriter {
    text: String,
    /// Where the current line starts.
    line: usize,
}

impl CsvWriter {
    fn plain(&mut self, cell: Option<impl Display>) {
        // Writing to a string cannot fail.
        let _ = cell.map(|cell| write!(self.text, "{cell}"));
        self.text.push(',');
    }

    /// Writes a number as JSON does, so that it reads back bit for bit. NaN is an empty cell.
    fn number(&mut self, value: f64) {
        match value.fract() == 0.0 && value.abs() < 1e15 {
            true => self.plain(Some(value)),
            false => self.plain(serde_json::Number::from_f64(value)),
        }
    }

    /// Writes text. A spreadsheet would run text that starts like a formula, so that gets a `'`.
    fn words(&mut self, text: &str) {
        let guard = if is_formula(text) { GUARD } else { "" };
        // In some languages a spreadsheet parts cells at semicolons.
        match text.contains([',', ';', '\t', '"', '\r', '\n']) {
            true => self.plain(Some(format_args!("\"{guard}{}\"", text.replace('"', "\"\"")))),
            false => self.plain(Some(format_args!("{guard}{text}"))),
        }
    }

    fn end_line(&mut self) {
        self.text.pop();
        // Readers skip a blank line, and the rows would no longer line up.
        self.text.push_str(if self.text.len() <= self.line { "\"\"\r\n" } else { "\r\n" });
        self.line = self.text.len();
    }
}
