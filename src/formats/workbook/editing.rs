//! Writes cells into the XML of a sheet, and leaves all else in it as it is.
//!
//! The libraries that write workbooks build them anew, and lose what they do not know, such as
//! charts. So the cells are spliced into the sheet's own text.

use std::borrow::Cow;
use std::fmt::Write;
use std::iter::Peekable;

use quick_xml::Reader;
use quick_xml::escape::partial_escape;
use quick_xml::events::{BytesStart, Event};

use super::layout::{MOST_COLUMNS, MOST_ROWS};
use super::package::{attribute, damaged};
use crate::error::{Error, Result};

/// The most characters that a cell can hold.
const LONGEST_TEXT: usize = 32_767;

pub enum SheetValue<'a> {
    Number(f64),
    Boolean(bool),
    /// Text is stored as such, so that no spreadsheet runs it.
    Text(Cow<'a, str>),
}

pub struct Edit<'a> {
    /// The row and the column, from 0.
    pub place: (u32, u32),
    pub value: SheetValue<'a>,
    /// The style of the column's other cells, and whether the value needs it to display correctly.
    /// If not, a cell that has a style of its own keeps that.
    pub style: (usize, bool),
}

struct Editor<'x, I: Iterator> {
    xml: &'x str,
    /// How much of `xml` is in `out`, or has been replaced.
    copied: usize,
    out: String,
    /// What stands before the names of elements, such as `x:`.
    prefix: String,
    edits: Peekable<I>,
}

/// The sheet `xml` with the `edits`, which come in the order of rows and then of columns.
pub fn edited<'a>(xml: &str, edits: impl Iterator<Item = Edit<'a>>) -> Result<String> {
    let (out, prefix) = (String::with_capacity(xml.len()), String::new());
    let mut editor = Editor { xml, copied: 0, out, prefix, edits: edits.peekable() };
    let (mut reader, mut row, mut column) = (Reader::from_str(xml), 0, 0);
    loop {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event().map_err(damaged)?;
        let mut end = reader.buffer_position() as usize;
        let (tag, is_empty) = match &event {
            Event::Start(tag) => (tag, false),
            Event::Empty(tag) => (tag, true),
            Event::End(tag) if tag.local_name().as_ref() == "row" => {
                editor.copy_up_to(start).cells_before((row + 1, 0))?;
                row += 1;
                continue;
            }
            Event::End(tag) if tag.local_name().as_ref() == "sheetData" => {
                editor.copy_up_to(start).rows_before(u32::MAX)?;
                break;
            }
            Event::Eof => return Err(damaged("a sheet has no cells")),
            _ => continue,
        };
        match tag.local_name().as_ref() {
            // Drop this optional element, since some readers would stop at its old extent.
            "dimension" if is_empty => editor.copy_up_to(start).copied = end,
            "sheetData" => {
                editor.prefix = tag.name().as_ref().trim_end_matches("sheetData").to_owned();
                if is_empty {
                    editor.copy_up_to(start).open(tag, end);
                    editor.rows_before(u32::MAX)?;
                    editor.close("sheetData");
                    break;
                }
            }
            "row" => {
                let number = attribute(tag, "r").and_then(|number| number.parse::<u32>().ok());
                (row, column) = (number.map_or(row, |number| number.clamp(1, MOST_ROWS) - 1), 0);
                editor.copy_up_to(start).rows_before(row)?;
                if editor.next_place().is_some_and(|place| place.0 == row) {
                    editor.open(tag, end);
                    if is_empty {
                        editor.cells_before((row + 1, 0))?;
                        editor.close("row");
                    }
                } else if !is_empty {
                    reader.read_to_end(tag.name()).map_err(damaged)?;
                    row += 1;
                }
                row += u32::from(is_empty);
            }
            "c" => {
                column = attribute(tag, "r").map_or(column, |name| column_of(&name));
                if !is_empty {
                    reader.read_to_end(tag.name()).map_err(damaged)?;
                    end = reader.buffer_position() as usize;
                }
                editor.copy_up_to(start).cells_before((row, column))?;
                if let Some(edit) = editor.edits.next_if(|edit| edit.place == (row, column)) {
                    let own_style = attribute(tag, "s").and_then(|id| id.parse().ok());
                    editor.cell(edit, own_style.filter(|&id| id > 0))?;
                    editor.copied = end;
                }
                column = column.saturating_add(1);
            }
            _ => {}
        }
    }
    editor.copy_up_to(xml.len());
    Ok(editor.out)
}

/// The column, from 0, of a cell such as `AB12`.
fn column_of(name: &str) -> u32 {
    let letters = name.bytes().take_while(u8::is_ascii_alphabetic).take(3);
    let digit = |letter: u8| u32::from(letter.to_ascii_uppercase() - b'A') + 1;
    letters.fold(0, |column, letter| 26 * column + digit(letter)).saturating_sub(1)
}

fn push_column_name(out: &mut String, column: u32) {
    if column >= 26 {
        push_column_name(out, column / 26 - 1);
    }
    out.push(char::from(b'A' + (column % 26) as u8));
}

impl<'a, I: Iterator<Item = Edit<'a>>> Editor<'_, I> {
    fn copy_up_to(&mut self, end: usize) -> &mut Self {
        self.out.push_str(&self.xml[self.copied..end]);
        self.copied = end;
        self
    }

    fn next_place(&mut self) -> Option<(u32, u32)> {
        self.edits.peek().map(|edit| edit.place)
    }

    /// Writes the opening of `tag`, which ends at `end`, without its hint of the columns that it spans.
    fn open(&mut self, tag: &BytesStart, end: usize) {
        let kept = tag.attributes().flatten().filter(|attribute| attribute.key.as_ref() != "spans");
        let opening = BytesStart::new(tag.name().as_ref().to_owned()).with_attributes(kept);
        self.out.extend(["<", &*opening, ">"]);
        self.copied = end;
    }

    fn close(&mut self, name: &str) {
        self.out.extend(["</", &self.prefix, name, ">"]);
    }

    /// Writes the edits of rows that the sheet lacks, up to `row`.
    fn rows_before(&mut self, row: u32) -> Result<()> {
        while let Some((new, _)) = self.next_place().filter(|place| place.0 < row) {
            self.out.push_str(&format!("<{}row r=\"{}\">", self.prefix, new + 1));
            self.cells_before((new + 1, 0))?;
            self.close("row");
        }
        Ok(())
    }

    fn cells_before(&mut self, place: (u32, u32)) -> Result<()> {
        while let Some(edit) = self.edits.next_if(|edit| edit.place < place) {
            self.cell(edit, None)?;
        }
        Ok(())
    }

    fn cell(&mut self, edit: Edit, own_style: Option<usize>) -> Result<()> {
        let (Edit { place: (row, column), value, style }, Self { out, prefix, .. }) = (edit, self);
        let is_long = matches!(&value, SheetValue::Text(text) if text.len() > LONGEST_TEXT && text.encode_utf16().count() > LONGEST_TEXT);
        if row >= MOST_ROWS || column >= MOST_COLUMNS || is_long {
            return Err(Error::unsupported(format!(
                "row {}, column {} does not fit a sheet, which has {MOST_ROWS} rows, {MOST_COLUMNS} \
                 columns and {LONGEST_TEXT} characters in a cell; ask for CSV or Parquet",
                row + 1,
                column + 1
            )));
        }
        out.extend(["<", prefix, "c r=\""]);
        push_column_name(out, column);
        match own_style.filter(|_| !style.1).unwrap_or(style.0) {
            0 => write!(out, "{}\"", row + 1),
            id => write!(out, "{}\" s=\"{id}\"", row + 1),
        }
        .and_then(|()| match value {
            SheetValue::Number(number) => {
                let number = serde_json::Value::from(number).to_string();
                write!(out, "><{prefix}v>{}</{prefix}v>", number.strip_suffix(".0").unwrap_or(&number))
            }
            SheetValue::Boolean(flag) => {
                write!(out, " t=\"b\"><{prefix}v>{}</{prefix}v>", u8::from(flag))
            }
            SheetValue::Text(text) => write!(
                out,
                " t=\"inlineStr\"><{prefix}is><{prefix}t xml:space=\"preserve\">{}</{prefix}t></{prefix}is>",
                partial_escape(with_codes(&text))
            ),
        })
        .and_then(|()| write!(out, "</{prefix}c>"))
        .map_err(Error::internal)
    }
}

/// `text` with the characters that XML cannot hold as `_x001B_`, which is how a workbook has them.
fn with_codes(text: &str) -> String {
    let mut coded = String::with_capacity(text.len());
    for (at, letter) in text.char_indices() {
        let reads_as_code =
            text[at..].starts_with("_x") && text.as_bytes().get(at + 6) == Some(&b'_');
        match letter {
            '\t' | '\n' => coded.push(letter),
            ..' ' | '\u{fffe}' | '\u{ffff}' => coded.push_str(&format!("_x{:04X}_", letter as u32)),
            _ if reads_as_code => coded.push_str("_x005F_"),
            _ => coded.push(letter),
        }
    }
    coded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_are_replaced_inserted_and_appended() {
        let sheet = r#"<x:w><x:dimension ref="A1"/><x:sheetData><x:row spans="1:2"><x:c><x:v>1</x:v></x:c><x:c s="4"/></x:row><x:row r="3"/><x:row r="4"><x:c r="AB4"/></x:row></x:sheetData><x:z/></x:w>"#;
        let places = [(0, 1), (0, 2), (1, 0), (2, 0), (3, 26), (5, 0)];
        let edits =
            places.map(|place| Edit { place, value: SheetValue::Number(7.0), style: (0, false) });
        let cell = |name: &str| format!("<x:c r=\"{name}\"><x:v>7</x:v></x:c>");
        let want = format!(
            r#"<x:w><x:sheetData><x:row><x:c><x:v>1</x:v></x:c>{}{}</x:row><x:row r="2">{}</x:row><x:row r="3">{}</x:row><x:row r="4">{}<x:c r="AB4"/></x:row><x:row r="6">{}</x:row></x:sheetData><x:z/></x:w>"#,
            cell("B1\" s=\"4"),
            cell("C1"),
            cell("A2"),
            cell("A3"),
            cell("AA4"),
            cell("A6"),
        );
        assert_eq!(edited(sheet, edits.into_iter()).unwrap(), want);
    }
}
