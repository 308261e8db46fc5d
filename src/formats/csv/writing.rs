//! Writes CSV in the dialect of the file that was sent, with formulas escaped for spreadsheets.

use std::borrow::Cow;
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::records::{Record, Records};
use crate::data::{GUARD, is_formula};
use crate::error::{Error, Result};
use crate::formats::Reading;
use crate::formats::dataset::Lines;
use crate::formats::lines::line_end;
use crate::formats::options::{Decimal, Delimiter};

/// The delimiters that spreadsheets use, depending on their locale.
const SEPARATORS: [char; 3] = [',', ';', '\t'];

#[derive(Clone, Copy, Debug)]
pub struct CsvDialect {
    delimiter: Delimiter,
    pub has_decimal_comma: bool,
    pub line_end: &'static str,
    encoding: &'static Encoding,
    has_byte_order_mark: bool,
}

impl CsvDialect {
    /// That of RFC 4180, in UTF-8.
    pub const PLAIN: Self = Self {
        delimiter: Delimiter::Comma,
        has_decimal_comma: false,
        line_end: "\r\n",
        encoding: UTF_8,
        has_byte_order_mark: false,
    };

    /// The dialect of a file with this `reading` and this decoded `text`.
    pub(in crate::formats) fn of(reading: &Reading, text: &str) -> Self {
        let first_line = text.split_inclusive(line_end(text) as char).next().unwrap_or_default();
        let encoding = reading.encoding.and_then(|name| Encoding::for_label(name.as_bytes()));
        Self {
            delimiter: reading.dialect.delimiter.unwrap_or(Delimiter::Comma),
            has_decimal_comma: reading.dialect.decimal == Some(Decimal::Comma),
            line_end: ["\r\n", "\n", "\r"]
                .into_iter()
                .find(|end| first_line.ends_with(end))
                .unwrap_or("\r\n"),
            encoding: encoding.unwrap_or(UTF_8),
            has_byte_order_mark: reading.has_byte_order_mark,
        }
    }

    pub fn with_tabs(self) -> Self {
        Self { delimiter: Delimiter::Tab, ..self }
    }

    /// The character between cells. A file of one column has none, and gets the customary one.
    pub fn separator(&self) -> char {
        match self.delimiter {
            Delimiter::None if self.has_decimal_comma => ';',
            Delimiter::None => ',',
            delimiter => delimiter.byte().into(),
        }
    }

    /// Appends a cell, in quotes if it `is_quoted` or needs them, and guarded if it is a formula.
    pub fn push_cell(&self, out: &mut String, text: &str, is_quoted: bool) {
        let needs_quotes = text.contains([self.separator(), ';', '\t', '"', '\r', '\n'])
            || text.is_empty() && self.delimiter == Delimiter::Space
            || hides_formula(text);
        let quote = if is_quoted || needs_quotes { "\"" } else { "" };
        let escaped: Cow<str> =
            if text.contains('"') { text.replace('"', "\"\"").into() } else { text.into() };
        out.extend([quote, if is_formula(text) { GUARD } else { "" }, &escaped, quote]);
    }

    /// The bytes of `text`, and the name of their encoding. Text that the file's code page cannot
    /// hold makes the whole answer UTF-8, with the mark that tells a spreadsheet so.
    pub fn encode(&self, text: String) -> (Vec<u8>, &'static str) {
        let marked = |text: String| format!("\u{feff}{text}");
        let text = if self.has_byte_order_mark { marked(text) } else { text };
        let in_pairs = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let bytes = match self.encoding {
            encoding if encoding == UTF_8 => text.into_bytes(),
            encoding if encoding == UTF_16LE => in_pairs(u16::to_le_bytes),
            encoding if encoding == UTF_16BE => in_pairs(u16::to_be_bytes),
            encoding => match encoding.encode(&text) {
                (bytes, _, false) => bytes.into_owned(),
                _ => return (marked(text).into_bytes(), UTF_8.name()),
            },
        };
        (bytes, self.encoding.name())
    }
}

/// Whether a spreadsheet that splits at another delimiter would find a formula in `text`.
fn hides_formula(text: &str) -> bool {
    text.contains(['=', '+', '-', '@']) && text.split(SEPARATORS).skip(1).any(is_formula)
}

/// The `text` of a file with some cells replaced. All else is unchanged, except that formulas get a
/// leading apostrophe. `replacement` takes a row and a position in it.
pub fn with_cells_replaced<'a>(
    (text, lines): (&str, &Lines),
    dialect: &CsvDialect,
    replacement: impl Fn(usize, usize) -> Option<Cow<'a, str>>,
) -> Result<String> {
    let (mut out, mut copied) = (String::with_capacity(text.len() + text.len() / 8), 0);
    let (mut rows, mut record) = (lines.numbers.iter().enumerate().peekable(), Record::default());
    let (table, first_line) = lines.table.clone();
    let mut splice = |part: Range<usize>, first_line: u32| {
        let mut records =
            Records::new(&text[part.clone()], first_line, dialect.delimiter, usize::MAX);
        while records.read(&mut record)? {
            let row = rows.next_if(|&(_, &line)| line == record.line && part == table);
            for position in 0..record.len() {
                let (written, is_quoted) = (record.verbatim(position), record.is_quoted(position));
                let (cell, is_quoted) = match row.and_then(|(row, _)| replacement(row, position)) {
                    Some(cell) => (cell, is_quoted),
                    None if is_formula(written.trim()) || !is_quoted && hides_formula(written) => {
                        (if is_quoted { written } else { written.trim() }.into(), is_quoted)
                    }
                    None if is_quoted && is_formula(written) => (written.into(), true),
                    None => continue,
                };
                let place = record.place(position);
                out.push_str(&text[copied..part.start + place.start]);
                dialect.push_cell(&mut out, &cell, is_quoted);
                copied = part.start + place.end;
            }
        }
        Ok::<_, Error>(())
    };
    // A title need not be valid CSV. From its first error on, it is copied unchanged.
    splice(0..table.start, 1).ok();
    splice(table.clone(), first_line)?;
    Ok(out + &text[copied..])
}
