//! A sheet of an Excel workbook as CSV, so that titles, headers and totals are found in one way.
//!
//! A line is the sheet's row of that number. Text has quotes, and a number has none.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::io::Cursor;
use std::ops::Range;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::{FileOptions, Format, Reading, archive};
use crate::data::{as_clock, same_name};
use crate::error::{Error, Result, quote, quote_all, unknown};
use crate::limits::Limits;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The rows of Excel's grid.
const MOST_ROWS: u32 = 1 << 20;

/// The cells that are not empty.
#[derive(Default)]
struct Sheet {
    /// Each cell's row, its column and its place in `text`, in order.
    cells: Vec<(u32, u32, Range<usize>)>,
    text: String,
    /// The first error, such as `#DIV/0!`, with its row.
    error: Option<(u32, String)>,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Format::Xlsx.damaged(cause)
}

pub fn sheet_text(
    bytes: &[u8],
    options: &FileOptions,
    limits: &Limits,
    reading: &mut Reading,
) -> Result<String> {
    archive::check_unpacked_size(bytes, limits)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (name, mut sheet) = choose(&mut workbook, options, limits, &mut reading.assumptions)?;
    reading.sheet = Some(name);
    reading.assumptions.extend(sheet.error.as_ref().map(|(row, error)| {
        format!(
            "cells with an error, such as {} in row {}, were read as gaps",
            quote(error),
            row + 1
        )
    }));
    reading.assumptions.extend(sheet.drop_notes().map(|row| {
        format!(
            "the notes from row {} on were left out; if they are data, close the gap above",
            row + 1
        )
    }));
    sheet.to_csv(limits)
}

/// The sheet that the options name or count, or else the first that shows a table.
fn choose(
    workbook: &mut Workbook,
    options: &FileOptions,
    limits: &Limits,
    assumptions: &mut Vec<String>,
) -> Result<(String, Sheet)> {
    const MOST_TRIED: usize = 20;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if let Some(asked) = &options.sheet {
        let names = Vec::from_iter(sheets.iter().map(|sheet| &sheet.name));
        let by_number = || names.get(asked.parse::<usize>().ok()?.checked_sub(1)?);
        let name = names.iter().find(|name| same_name(name, asked)).or_else(by_number);
        let name =
            name.ok_or_else(|| Error::field("/file/sheet", unknown("sheet", asked, &names)))?;
        return Ok(((*name).clone(), Sheet::read(workbook, name, limits)?));
    }
    sheets.retain(|sheet| sheet.visible == SheetVisible::Visible);
    let mut chosen = None;
    for name in sheets.iter().take(MOST_TRIED).map(|sheet| &sheet.name) {
        let sheet = Sheet::read(workbook, name, limits)?;
        let is_table = sheet.rows().filter(|row| row.len() > 1).count() > 2;
        if is_table
            || chosen
                .as_ref()
                .is_none_or(|(_, best): &(_, Sheet)| best.cells.len() < sheet.cells.len())
        {
            chosen = Some((name.clone(), sheet));
        }
        if is_table {
            break;
        }
    }
    let (name, sheet) =
        chosen.ok_or_else(|| Error::data("the workbook shows no sheet; set `sheet`"))?;
    let others = quote_all(sheets.iter().map(|sheet| &sheet.name).filter(|other| **other != name));
    assumptions.extend((!others.is_empty()).then(|| {
        format!("the sheet {} was read, and not {others}; for another, set `sheet`", quote(&name))
    }));
    Ok((name, sheet))
}

impl Sheet {
    fn read(workbook: &mut Workbook, name: &str, limits: &Limits) -> Result<Self> {
        let (mut cells, mut sheet) =
            (workbook.worksheet_cells_reader(name).map_err(damaged)?, Self::default());
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let ((row, column), start) = (cell.get_position(), sheet.text.len());
            if row >= MOST_ROWS {
                return Err(damaged("a cell lies outside the sheet"));
            }
            sheet.write(cell.get_value(), row).map_err(Error::internal)?;
            if sheet.text.len() > start {
                sheet.cells.push((row, column, start..sheet.text.len()));
                limits.check_cells(sheet.cells.len(), 1)?;
                limits.check_memory((3 * sheet.text.len() + 48 * sheet.cells.len()) as f64)?;
            }
        }
        sheet.cells.sort_by_key(|cell| (cell.0, cell.1));
        sheet.cells.dedup_by_key(|cell| (cell.0, cell.1));
        Ok(sheet)
    }

    fn write(&mut self, value: &DataRef, row: u32) -> std::fmt::Result {
        let mut quoted = |text: &str| match text.trim().is_empty() {
            true => Ok(()),
            false => write!(self.text, "\"{}\"", text.replace('"', "\"\"")),
        };
        match value {
            DataRef::SharedString(text) => quoted(text),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                quoted(text)
            }
            DataRef::DateTime(moment) => quoted(&iso(moment)),
            DataRef::Int(number) => write!(self.text, "{number}"),
            DataRef::Float(number) if *number == 0.0 || (1e-9..1e20).contains(&number.abs()) => {
                write!(self.text, "{number}")
            }
            DataRef::Float(number) => write!(self.text, "{number:e}"),
            DataRef::Bool(value) => write!(self.text, "{value}"),
            DataRef::Error(error) => {
                self.error.get_or_insert_with(|| (row, error.to_string()));
                write!(self.text, "\"\"")
            }
            DataRef::Empty => Ok(()),
        }
    }

    fn rows(&self) -> impl DoubleEndedIterator<Item = &[(u32, u32, Range<usize>)]> {
        self.cells.chunk_by(|a, b| a.0 == b.0)
    }

    fn is_lone_text(&self, row: &[(u32, u32, Range<usize>)]) -> bool {
        matches!(row, [(_, _, span)] if self.text[span.clone()].starts_with('"'))
    }

    /// Drops the last lines of text that an empty row parts from a table, and returns their first row.
    fn drop_notes(&mut self) -> Option<u32> {
        let notes = self.rows().rev().take_while(|row| self.is_lone_text(row)).count();
        let last = self.cells.len().checked_sub(notes + 1)?;
        let is_wide = self.rows().any(|row| row.len() > 1);
        let gap = self.cells[last..].windows(2).position(|pair| pair[1].0 > pair[0].0 + 1);
        self.cells.drain(last + 1 + gap.filter(|_| is_wide)?..).next().map(|cell| cell.0)
    }

    /// Empty columns are left out. A title is written at the start of its line, wherever it stands.
    fn to_csv(&self, limits: &Limits) -> Result<String> {
        let is_wide = self.rows().any(|row| row.len() > 2);
        let titles = self.rows().take_while(|row| is_wide && self.is_lone_text(row)).count();
        let columns = BTreeSet::from_iter(self.cells[titles..].iter().map(|cell| cell.1));
        let (columns, rows) = (Vec::from_iter(columns), self.rows().count());
        limits.check_cells(rows, columns.len())?;
        limits.check_memory(
            (3 * self.text.len() + 48 * self.cells.len() + rows * columns.len()) as f64,
        )?;
        let (mut csv, mut line) = (String::new(), 0);
        for (index, row) in self.rows().enumerate() {
            csv.extend((line..row[0].0).map(|_| '\n'));
            line = row[0].0 + 1;
            let mut written = 0;
            for (_, column, span) in row {
                let place =
                    if index < titles { 0 } else { columns.partition_point(|at| at < column) };
                csv.extend((written..place).map(|_| ','));
                csv.push_str(&self.text[span.clone()]);
                written = place;
            }
            csv.extend((written + 1..columns.len()).map(|_| ','));
            csv.push('\n');
        }
        Ok(csv)
    }
}

fn iso(moment: &ExcelDateTime) -> String {
    // Excel counts days, and has no date before its first.
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return as_clock(86_400.0 * moment.as_f64());
    }
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    let seconds = 3600.0 * f64::from(hour) + 60.0 * f64::from(minute) + f64::from(second);
    match seconds + f64::from(millisecond) / 1e3 {
        0.0 => format!("{year:04}-{month:02}-{day:02}"),
        time => format!("{year:04}-{month:02}-{day:02}T{}", as_clock(time)),
    }
}
