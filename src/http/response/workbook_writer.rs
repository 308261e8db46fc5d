//! Writes an answer as an Excel workbook: into the one that was sent, or else into a new one.

use super::tabular::{AnswerTable, Cells};
use crate::data::timestamps::{DAY, timestamp};
use crate::data::{boolean, seconds};
use crate::error::Result;
use crate::formats::workbook::{self, CellStyle, Edit, NewStyle, SheetLayout, SheetValue, Stores};
use crate::formats::{Lines, SentFile, SentForm};
use crate::operations::FilledCell;

/// The digits that a spreadsheet keeps of a whole number. A longer one is an identifier, and text.
const SHEET_DIGITS: usize = 15;

pub fn write(table: &AnswerTable) -> Result<Vec<u8>> {
    let Some(SentFile { lines, form: SentForm::Workbook { bytes, layout } }) =
        table.file.filter(|_| table.has_whole_file)
    else {
        return workbook::of_cells(columns(table, 0, (Some(0), |row| row as u32 + 1), 0));
    };
    if table.filled.is_some() {
        return workbook::with_edits((bytes, layout), fills(table, lines, layout));
    }
    let sent = table.columns.iter().take_while(|column| matches!(column.1, Cells::Sent(..)));
    let rows = (lines.header.map(|line| line - 1), |row: usize| lines.numbers[row] - 1);
    workbook::with_edits((bytes, layout), columns(table, sent.count(), rows, layout.free_column))
}

/// The cells of the table's columns from `first` on, written from the sheet's column `left` on.
/// `header` is the sheet's row for their names, and `row_of` gives that of each row.
fn columns<'a>(
    table: &'a AnswerTable,
    first: usize,
    (header, row_of): (Option<u32>, impl Fn(usize) -> u32 + 'a),
    left: u32,
) -> impl Iterator<Item = Edit<'a>> {
    let columns = move || (left..).zip(&table.columns[first..]);
    let edit = |place, (value, style): (_, NewStyle)| Edit {
        place,
        value,
        style: (style as usize, false),
    };
    let names = header.into_iter().flat_map(move |row| {
        columns().map(move |(column, (name, _))| {
            edit((row, column), (SheetValue::Text(name.into()), NewStyle::General))
        })
    });
    names.chain((0..table.rows).flat_map(move |row| {
        let place = row_of(row);
        columns().filter_map(move |(column, (_, cells))| {
            let plain = || Some((value(cells, row, table.has_decimal_comma)?, NewStyle::General));
            Some(edit((place, column), stored_as_sent(table, cells, row).or_else(plain)?))
        })
    }))
}

/// A cell of a table with rows of its own, if the sheet that was sent stores its column as dates,
/// durations or percentages.
fn stored_as_sent<'a>(
    table: &AnswerTable,
    cells: &Cells,
    row: usize,
) -> Option<(SheetValue<'a>, NewStyle)> {
    /// The day 1970-01-01 as a sheet counts it, and the first that sheets count correctly.
    const DAY_OF_1970: f64 = 25_569.0;
    const FIRST_DAY: f64 = 61.0;
    let (
        SentFile { lines, form: SentForm::Workbook { layout, .. } },
        Cells::Sent(Some(sent), cell),
    ) = (table.file.filter(|_| table.has_own_rows)?, cells)
    else {
        return None;
    };
    let text = cell(row).text(false);
    let (number, style) = match layout.columns.get(*lines.positions.get(&sent.name)?)?.1.stores {
        Stores::Percent => {
            (from_percent(text.trim_end_matches('%').parse().ok()?)?, NewStyle::Percent)
        }
        Stores::Days if let Some(length) = seconds(&text) => (length / DAY, NewStyle::Duration),
        Stores::Days => {
            let days =
                Some(timestamp(&text)? / DAY + DAY_OF_1970).filter(|&days| days >= FIRST_DAY)?;
            (days, if days.fract() == 0.0 { NewStyle::Date } else { NewStyle::Timestamp })
        }
        Stores::Number | Stores::Text => return None,
    };
    Some((SheetValue::Number(number), style))
}

/// Moving the decimal point keeps 7% from becoming 0.07000000000000001.
fn from_percent(percent: f64) -> Option<f64> {
    format!("{percent}e-2").parse().ok()
}

fn value<'a>(cells: &'a Cells, row: usize, has_decimal_comma: bool) -> Option<SheetValue<'a>> {
    let cell = match cells {
        Cells::Numbers(cell) => {
            return Some(cell(row)).filter(|x| x.is_finite()).map(SheetValue::Number);
        }
        Cells::Integers(cell) => return cell(row).map(|number| SheetValue::Number(number.into())),
        Cells::Booleans(flags) => return flags[row].map(SheetValue::Boolean),
        Cells::Texts(cell) => return cell(row).map(SheetValue::Text),
        Cells::Sent(_, cell) => cell(row),
    };
    let text = cell.text(has_decimal_comma);
    let is_text = match cell {
        FilledCell::Sent(column, row) => {
            column.is_string(row) || column.is_quoted(row) && !has_decimal_comma
        }
        FilledCell::Number(number) => return Some(SheetValue::Number(number)),
        _ => false,
    };
    let literal =
        if has_decimal_comma { text.replace('.', " ").replace(',', ".") } else { text.to_string() };
    let is_short = literal.contains(['.', 'e', 'E']) || literal.len() <= SHEET_DIGITS;
    // JSON's grammar leaves `007` as text.
    Some(match (serde_json::from_str(&literal), boolean(&text)) {
        _ if text.is_empty() => return None,
        (Ok(number), _) if is_short && !is_text => SheetValue::Number(number),
        (_, Some(flag)) if !is_text => SheetValue::Boolean(flag),
        _ => SheetValue::Text(text),
    })
}

/// The filled cells, each stored as the others of its column are.
fn fills<'a>(
    table: &'a AnswerTable,
    lines: &'a Lines,
    layout: &'a SheetLayout,
) -> impl Iterator<Item = Edit<'a>> {
    let cells = (0..table.rows).flat_map(|row| (0..table.columns.len()).map(move |at| (row, at)));
    cells.filter_map(|(row, column)| {
        let cell = table.filled?.fill(row, column)?;
        let position = lines.positions.get(&table.filled?.column(column)?.name)?;
        let (column, CellStyle { stores, id }) = layout.columns[*position];
        let text = cell.text(false);
        let number = cell
            .number()
            .or_else(|| text.trim_end_matches('%').parse().ok().filter(|x: &f64| x.is_finite()));
        let value = match (stores, number, boolean(&text)) {
            (Stores::Number, Some(number), _) => SheetValue::Number(number),
            (Stores::Number, _, Some(flag)) => SheetValue::Boolean(flag),
            (Stores::Percent, Some(percent), _) => SheetValue::Number(from_percent(percent)?),
            (Stores::Days, Some(seconds), _) => SheetValue::Number(seconds / DAY),
            // An empty column has only its header's text style, so a number stays a number.
            (Stores::Text, ..) if let FilledCell::Number(number) = cell => {
                SheetValue::Number(number)
            }
            _ => SheetValue::Text(text),
        };
        let needs_style = matches!(stores, Stores::Percent | Stores::Days);
        Some(Edit { place: (lines.numbers[row] - 1, column), value, style: (id, needs_style) })
    })
}
