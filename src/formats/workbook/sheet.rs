//! The cells of a sheet as CSV, so that titles, headers and totals are found in one way.
//!
//! Line n of the CSV is row n of the sheet. Text is quoted, and numbers and errors are not.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write;
use std::io::Cursor;
use std::ops::Range;

use calamine::{DataRef, Dimensions, ExcelDateTime, Style, Xlsx};

use super::layout::{CellStyle, MOST_COLUMNS, MOST_ROWS, SheetLayout, Stores};
use super::package::damaged;
use crate::data::as_clock;
use crate::error::{Error, Result};
use crate::limits::Limits;

pub type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// A cell's row, its column and its place in the sheet's text.
type Cell = (u32, u32, Range<usize>);

/// The cells that are not empty.
#[derive(Default)]
pub struct Sheet {
    /// In the order of rows, and then of columns.
    pub cells: Vec<Cell>,
    text: String,
    /// The first error, such as `#DIV/0!`, with its row.
    pub error: Option<(u32, String)>,
    /// The cells that are written in the file, and hold nothing or an error.
    pub valueless: HashSet<(u32, u32)>,
    /// For each column, the style that leads a majority vote (Boyer and Moore), and by how much.
    styles: BTreeMap<u32, (CellStyle, usize)>,
    withheld: HashSet<(u32, u32)>,
    free_column: u32,
}

/// What a number format does to the value that a person sees.
#[derive(Clone, Copy)]
enum Shown {
    AsStored,
    InPercent,
    /// With leading zeros up to so many digits, as postcodes are.
    Padded(usize),
}

impl Shown {
    fn of(style: &Style) -> Self {
        let code = style.number_format.as_ref().map_or("", |format| &format.format_code);
        // A sign in quotes or after a backslash is only text beside the number.
        let is_percent = |part: &str| part.replace("\\%", "").replace("_%", "").contains('%');
        if code.split('"').step_by(2).any(is_percent) {
            Self::InPercent
        } else if code.len() > 1 && code.bytes().all(|byte| byte == b'0') {
            Self::Padded(code.len().min(20))
        } else {
            Self::AsStored
        }
    }
}

impl Sheet {
    pub fn read(workbook: &mut Workbook, name: &str, limits: &Limits) -> Result<Self> {
        let (mut cells, mut sheet) =
            (workbook.worksheet_cells_reader(name).map_err(damaged)?, Self::default());
        let formats = Vec::from_iter(cells.styles().iter().map(Shown::of));
        while let Some((cell, id)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let ((row, column), start) = (cell.get_position(), sheet.text.len());
            if row >= MOST_ROWS || column >= MOST_COLUMNS {
                return Err(damaged("a cell lies outside the sheet"));
            }
            let shown = formats.get(id).copied().unwrap_or(Shown::AsStored);
            let stores = sheet.write(cell.get_value(), shown, row).map_err(Error::internal)?;
            if sheet.text.len() > start {
                sheet.cells.push((row, column, start..sheet.text.len()));
                sheet.free_column = sheet.free_column.max(column + 1);
            }
            match stores.filter(|_| sheet.text.len() > start) {
                Some(stores) => sheet.vote(column, CellStyle { stores, id }),
                None => drop(sheet.valueless.insert((row, column))),
            }
            sheet.check_size(limits)?;
        }
        sheet.sort();
        Ok(sheet)
    }

    fn check_size(&self, limits: &Limits) -> Result<()> {
        let others = self.valueless.len() + self.withheld.len();
        limits.check_cells(self.cells.len() + self.withheld.len(), 1)?;
        Ok(limits
            .check_memory((3 * self.text.len() + 48 * self.cells.len() + 24 * others) as f64)?)
    }

    fn sort(&mut self) {
        self.cells.sort_by_key(|cell| (cell.0, cell.1));
        self.cells.dedup_by_key(|cell| (cell.0, cell.1));
    }

    fn vote(&mut self, column: u32, style: CellStyle) {
        let (leader, lead) = self.styles.entry(column).or_default();
        if *lead == 0 || *leader == style {
            (*leader, *lead) = (style, *lead + 1);
        } else if *lead == 1 && leader.stores == Stores::Text {
            // The first number outvotes the header above it.
            *leader = style;
        } else {
            *lead -= 1;
        }
    }

    /// Writes a cell as a person sees it, but with all its digits. Returns how it is stored, if it
    /// has a value.
    fn write(
        &mut self,
        value: &DataRef,
        shown: Shown,
        row: u32,
    ) -> Result<Option<Stores>, std::fmt::Error> {
        let out = &mut self.text;
        let mut quoted = |text: &str, stores| match text.trim().is_empty() {
            true => Ok(None),
            false => write!(out, "\"{}\"", text.replace('"', "\"\"")).map(|()| Some(stores)),
        };
        let number = match *value {
            DataRef::SharedString(text) => return quoted(text, Stores::Text),
            DataRef::String(ref text)
            | DataRef::DateTimeIso(ref text)
            | DataRef::DurationIso(ref text) => {
                return quoted(text, Stores::Text);
            }
            DataRef::DateTime(ref moment) => return quoted(&iso(moment), Stores::Days),
            DataRef::Bool(flag) => return write!(out, "{flag}").map(|()| Some(Stores::Number)),
            DataRef::Error(ref error) => {
                self.error.get_or_insert_with(|| (row, error.to_string()));
                return write!(out, "{error}").map(|()| None);
            }
            DataRef::Empty => return Ok(None),
            DataRef::Int(number) => number as f64,
            DataRef::Float(number) => number,
        };
        let (number, sign, stores) = match shown {
            // Moving the decimal point keeps 0.07 from becoming 7.000000000000001.
            Shown::InPercent => {
                (format!("{number}e2").parse().unwrap_or(number), "%", Stores::Percent)
            }
            Shown::Padded(width) if number.fract() == 0.0 && (0.0..1e15).contains(&number) => {
                return quoted(&format!("{number:0width$}"), Stores::Number);
            }
            _ => (number, "", Stores::Number),
        };
        match number == 0.0 || (1e-9..1e20).contains(&number.abs()) {
            true => write!(out, "{number}{sign}"),
            false if number.is_finite() => write!(out, "{number:e}{sign}"),
            false => write!(out, "\"{number}\""),
        }
        .map(|()| Some(stores))
    }

    /// Keeps the cell at `place` from being filled.
    pub fn withhold(&mut self, place: (u32, u32)) {
        self.withheld.insert(place);
    }

    /// Copies each merged cell's value to all of its rows. Its other columns stay empty, so that a
    /// title is one cell and a heading spans its columns, and they are withheld from filling.
    pub fn unmerge(&mut self, regions: &[Dimensions], limits: &Limits) -> Result<()> {
        let (count, last_row) = (self.cells.len(), self.cells.last().map_or(0, |cell| cell.0));
        let (last_column, mut covered) = (self.free_column.saturating_sub(1), 0);
        for &Dimensions { start: (top, left), end: (bottom, right) } in regions {
            let place =
                self.cells[..count].binary_search_by_key(&(top, left), |cell| (cell.0, cell.1));
            let span = place.ok().map(|place| self.cells[place].2.clone());
            let right = right.min(MOST_COLUMNS - 1);
            for row in top..=bottom.min(last_row) {
                self.cells.extend(span.clone().filter(|_| row > top).map(|span| (row, left, span)));
                self.withheld.extend(
                    (left.saturating_add(span.is_some().into())..=right.min(last_column))
                        .map(|column| (row, column)),
                );
                // Regions that overlap are counted each time, since each takes as long.
                covered += 1 + right.min(last_column).saturating_sub(left) as usize;
                limits.check_cells(covered, 1)?;
                self.check_size(limits)?;
            }
            // A title may be merged across the whole sheet, and only blocks its own row.
            if top != bottom || self.cells[..count].first().is_some_and(|first| first.0 < top) {
                self.free_column = self.free_column.max(right + 1);
            }
        }
        self.sort();
        Ok(())
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &[Cell]> {
        self.cells.chunk_by(|a, b| a.0 == b.0)
    }

    fn is_lone_text(&self, row: &[Cell]) -> bool {
        matches!(row, [(_, _, span)] if self.text[span.clone()].starts_with('"'))
    }

    /// Drops trailing lines of text that follow an empty row, and returns the first one's row.
    pub fn drop_notes(&mut self) -> Option<u32> {
        let notes = self.rows().rev().take_while(|row| self.is_lone_text(row)).count();
        let last = self.cells.len().checked_sub(notes + 1)?;
        let is_wide = self.rows().any(|row| row.len() > 1);
        let gap = self.cells[last..].windows(2).position(|pair| pair[1].0 > pair[0].0 + 1);
        self.cells.drain(last + 1 + gap.filter(|_| is_wide)?..).next().map(|cell| cell.0)
    }

    /// The text, and the layout of a sheet that is stored in `part`. Empty columns are left out. A
    /// title is written at the start of its line, wherever it stands.
    pub fn into_csv(self, part: String, limits: &Limits) -> Result<(String, SheetLayout)> {
        let is_wide = self.rows().any(|row| row.len() > 2);
        let titles = self.rows().take_while(|row| is_wide && self.is_lone_text(row)).count();
        let columns = BTreeSet::from_iter(self.cells[titles..].iter().map(|cell| cell.1));
        let (columns, rows) = (Vec::from_iter(columns), self.rows().count());
        limits.check_cells(rows, columns.len())?;
        let text_bytes: usize = self.cells.iter().map(|cell| cell.2.len()).sum();
        limits
            .check_memory((3 * text_bytes + 48 * self.cells.len() + rows * columns.len()) as f64)?;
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
        let style = |column| self.styles.get(&column).map(|vote| vote.0).unwrap_or_default();
        let columns = columns.into_iter().map(|column| (column, style(column))).collect();
        Ok((
            csv,
            SheetLayout { part, columns, free_column: self.free_column, withheld: self.withheld },
        ))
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
