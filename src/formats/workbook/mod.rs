//! Excel workbooks: a sheet read as CSV, and an answer written into it or into a new one.

mod editing;
mod layout;
mod package;
mod sheet;

use std::io::Cursor;

use calamine::{Reader, SheetType, SheetVisible, Xlsx};

use super::{FileOptions, Reading, archive};
use crate::data::same_name;
use crate::error::{Error, Result, quote, quote_all, unknown};
use crate::limits::Limits;
pub use editing::{Edit, SheetValue};
pub use layout::{CellStyle, SheetLayout, Stores};
pub use package::NewStyle;
use package::{Package, damaged};
use sheet::{Sheet, Workbook};

pub(super) fn sheet_text(
    bytes: &[u8],
    options: &FileOptions,
    limits: &Limits,
    reading: &mut Reading,
) -> Result<String> {
    archive::check_unpacked_size(bytes, limits)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (name, mut sheet) = choose(&mut workbook, options, limits, &mut reading.assumptions)?;
    let mut package = Package::open(bytes)?;
    let part = package.sheet_part(&name)?;
    // Formulas and merged cells each take a pass over the sheet, which most sheets are spared.
    let xml = package.read(&part)?;
    let has = |tag: &str| memchr::memmem::find(xml.as_bytes(), tag.as_bytes()).is_some();
    if !sheet.valueless.is_empty() && (has("<f") || has(":f")) {
        withhold_formulas(&mut workbook, &name, &mut sheet)?;
    }
    if has("mergeCell") {
        sheet.unmerge(&workbook.merge_cells_by_sheet_name(&name).map_err(damaged)?, limits)?;
    }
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
    let (text, layout) = sheet.into_csv(part, limits)?;
    reading.layout = Some(layout.into());
    Ok(text)
}

/// Marks formulas with no result, or with an error, as missing but not to be overwritten.
fn withhold_formulas(workbook: &mut Workbook, name: &str, sheet: &mut Sheet) -> Result<()> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        if cell.formula.is_some() && sheet.valueless.contains(&cell.pos) {
            sheet.withhold(cell.pos);
        }
    }
    Ok(())
}

/// The sheet that the options give by name or number, or else the first visible one with a table.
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

/// The workbook in `bytes`, whose sheet has this `layout`, with the `edits` made in that sheet.
pub fn with_edits<'a>(
    (bytes, layout): (&[u8], &SheetLayout),
    edits: impl Iterator<Item = Edit<'a>>,
) -> Result<Vec<u8>> {
    let mut package = Package::open(bytes)?;
    let sheet = editing::edited(&package.read(&layout.part)?, edits)?;
    package.with_part(&layout.part, &sheet)
}

/// A new workbook of these `cells`.
pub fn of_cells<'a>(cells: impl Iterator<Item = Edit<'a>>) -> Result<Vec<u8>> {
    package::around(&editing::edited(&package::blank_sheet(), cells)?)
}
