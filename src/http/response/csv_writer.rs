//! Writes an answer as CSV.

use std::collections::HashMap;
use std::fmt::{Display, Write};

use super::tabular::{AnswerTable, Cells};
use crate::error::Result;
use crate::formats::{CsvDialect, SentFile, SentForm, with_cells_replaced};
use crate::operations::FilledCell;

/// The file that was sent with only its gaps changed, if that is what the answer is.
pub fn filled_file(table: &AnswerTable) -> Result<Option<String>> {
    let Some((SentFile { lines, form: SentForm::Csv { dialect, text: Some(text) } }, filled)) =
        table.file.zip(table.filled)
    else {
        return Ok(None);
    };
    // In a file of one column a gap is a blank line, which has no cell to replace.
    if table.columns.len() == 1 {
        return Ok(None);
    }
    let place = |column| Some((*lines.positions.get(&filled.column(column)?.name)?, column));
    let columns = HashMap::<_, _>::from_iter((0..table.columns.len()).filter_map(place));
    let by_position =
        Vec::from_iter((0..=columns.keys().copied().max().unwrap_or(0)).map(|at| columns.get(&at)));
    let replacement = |row, position: usize| {
        Some(
            filled
                .fill(row, *by_position.get(position).copied()??)?
                .text(dialect.has_decimal_comma),
        )
    };
    with_cells_replaced((text, lines), dialect, replacement).map(Some)
}

/// `blank_lines` are rows, each with the blank lines to leave before it.
pub fn write(table: &AnswerTable, dialect: CsvDialect, blank_lines: &[(usize, u32)]) -> String {
    let mut writer = CsvWriter { dialect, text: String::new(), line: 0 };
    table.columns.iter().for_each(|(name, _)| writer.words(name, false));
    writer.end_line();
    let mut blank_lines = blank_lines.iter().peekable();
    for row in 0..table.rows {
        if let Some((_, count)) = blank_lines.next_if(|blanks| blanks.0 == row) {
            writer.text.push_str(&dialect.line_end.repeat(*count as usize));
            writer.line = writer.text.len();
        }
        for (_, cells) in &table.columns {
            match cells {
                Cells::Numbers(cell) => writer.number(cell(row)),
                Cells::Integers(cell) => writer.plain(cell(row)),
                Cells::Booleans(flags) => writer.plain(flags[row]),
                Cells::Texts(cell) => writer.words(&cell(row).unwrap_or_default(), false),
                Cells::Sent(_, cell) => match cell(row) {
                    FilledCell::Number(number) if !table.has_decimal_comma => writer.number(number),
                    // Keep a CSV's quotes, for R's `"NA"` and `NA`. In a sheet they only mark text.
                    FilledCell::Sent(column, row) => writer.words(
                        &column.text(row),
                        column.is_quoted(row) && table.sent_dialect().is_some(),
                    ),
                    cell => writer.words(&cell.text(table.has_decimal_comma), false),
                },
            }
        }
        writer.end_line();
    }
    writer.text
}

struct CsvWriter {
    dialect: CsvDialect,
    text: String,
    /// Where the current line starts.
    line: usize,
}

impl CsvWriter {
    fn plain(&mut self, cell: Option<impl Display>) {
        let Some(cell) = cell else { return self.words("", false) };
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{cell}{}", self.dialect.separator());
    }

    /// Writes a number as JSON does, so that it reads back bit for bit. NaN is an empty cell.
    fn number(&mut self, value: f64) {
        match serde_json::Number::from_f64(value) {
            _ if value.fract() == 0.0 && value.abs() < 1e15 => self.plain(Some(value)),
            Some(number) if self.dialect.has_decimal_comma => {
                self.words(&number.to_string().replace('.', ","), false)
            }
            number => self.plain(number),
        }
    }

    fn words(&mut self, text: &str, is_quoted: bool) {
        self.dialect.push_cell(&mut self.text, text, is_quoted);
        self.text.push(self.dialect.separator());
    }

    fn end_line(&mut self) {
        self.text.pop();
        // Readers skip a blank line, and the rows would no longer line up.
        let placeholder = if self.text.len() <= self.line { "\"\"" } else { "" };
        self.text.extend([placeholder, self.dialect.line_end]);
        self.line = self.text.len();
    }
}
