//! Splits delimited text into records of trimmed cells, and knows the line of each.

use std::ops::Range;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::data::unguarded;
use crate::error::{Code, Error, Result};
use crate::formats::lines::line_end;
use crate::formats::options::Delimiter;

#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The line where the record starts, from 1. A quoted cell may run on over more lines.
    pub line: u32,
    /// The blank lines between this record and the one before.
    pub blanks: u32,
    /// The byte where the record starts in the text.
    pub offset: usize,
    text: String,
    cells: Vec<Span>,
}

#[derive(Clone, Debug)]
struct Span {
    /// The cell in the record's `text`, without padding or the apostrophe before a formula.
    content: Range<usize>,
    /// Where the cell ends in `text`, padding included.
    end: usize,
    /// The cell in the file's text, with its quotes and without its padding.
    place: Range<usize>,
    is_quoted: bool,
}

impl Record {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn get(&self, position: usize) -> &str {
        self.cells.get(position).map_or("", |cell| &self.text[cell.content.clone()])
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells.iter().map(|cell| &self.text[cell.content.clone()])
    }

    pub fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }

    /// The first cell that is not empty, with its position.
    pub fn first_filled(&self) -> Option<(usize, &str)> {
        self.cells().enumerate().find(|(_, cell)| !cell.is_empty())
    }

    pub fn is_quoted(&self, position: usize) -> bool {
        self.cells.get(position).is_some_and(|cell| cell.is_quoted)
    }

    /// Adds a `cell`, which stands at `place` in the file.
    fn push(&mut self, cell: &str, mut place: Range<usize>, is_quoted: bool) {
        let unpadded = cell.trim_end();
        let (end, trimmed) = (self.text.len() + unpadded.len(), unpadded.trim_start());
        if !is_quoted {
            place.end -= cell.len() - unpadded.len();
            place.start = place.end - trimmed.len();
        }
        let content = end - unguarded(trimmed).trim_start().len()..end;
        self.text.push_str(cell);
        self.cells.push(Span { content, end: self.text.len(), place, is_quoted });
    }

    /// The characters of a cell, but for its quotes.
    pub fn verbatim(&self, position: usize) -> &str {
        let start = position.checked_sub(1).and_then(|before| self.cells.get(before));
        let start = start.map_or(0, |before| before.end);
        self.cells.get(position).map_or("", |cell| &self.text[start..cell.end])
    }

    /// The bytes that a cell takes in the text that it was read from.
    pub fn place(&self, position: usize) -> Range<usize> {
        self.cells[position].place.clone()
    }
}

pub struct Records<'a> {
    text: &'a str,
    delimiter: Delimiter,
    max_cells: usize,
    line_end: u8,
    at: usize,
    line: u32,
    /// Whether the last record's line end is still to come, as after the `\r` of `\r\n`.
    is_mid_line: bool,
    /// The records read so far.
    count: usize,
    parser: Reader,
    unquoted: Vec<u8>,
}

impl<'a> Records<'a> {
    /// `text` starts on line `line`.
    pub fn new(text: &'a str, line: u32, delimiter: Delimiter, max_cells: usize) -> Self {
        Self {
            text,
            delimiter,
            max_cells,
            line_end: line_end(text),
            at: 0,
            line,
            is_mid_line: false,
            count: 0,
            parser: ReaderBuilder::new().delimiter(delimiter.byte()).build(),
            unquoted: Vec::new(),
        }
    }

    /// Reads the next record, or returns false at the end.
    pub fn read(&mut self, record: &mut Record) -> Result<bool> {
        let mut before = self.line + u32::from(self.is_mid_line);
        self.advance(self.run_of(|byte| matches!(byte, b'\r' | b'\n' | b' ')));
        while let Some(length) = self.rule() {
            self.at += length;
            before += 1;
            self.advance(self.run_of(|byte| matches!(byte, b'\r' | b'\n' | b' ')));
        }
        self.count += 1;
        (record.line, record.blanks) = (self.line, self.line.saturating_sub(before));
        record.offset = self.at;
        record.text.clear();
        record.cells.clear();
        if self.at == self.text.len() {
            return Ok(false);
        }
        loop {
            if record.len() == self.max_cells {
                return Err(self.too_wide().on_line(record.line));
            }
            let is_last = self.read_cell(record)?;
            self.at += self.run_of(|byte| byte == b' ' && !is_last);
            let has_only_padding = self.delimiter == Delimiter::Space
                && matches!(self.text.as_bytes().get(self.at), None | Some(b'\r' | b'\n'));
            if is_last || has_only_padding {
                self.is_mid_line = self.text.as_bytes()[self.at - 1] != self.line_end;
                return Ok(true);
            }
        }
    }

    /// The length of a line like `+---+` that starts here: under the header, or as a frame.
    fn rule(&self) -> Option<usize> {
        let rest = &self.text[self.at..];
        let line = (self.count == 1 || rest.starts_with("+--"))
            .then(|| rest.split(['\r', '\n']).next())??;
        is_rule(line).then_some(line.len())
    }

    /// Reads one cell, and returns whether it ends its record.
    fn read_cell(&mut self, record: &mut Record) -> Result<bool> {
        let rest = &self.text[self.at..];
        if rest.starts_with('"') {
            return self.read_quoted(record);
        }
        let delimiter = self.delimiter.byte();
        let length = self.run_of(|byte| byte != delimiter && byte != b'\n' && byte != b'\r');
        let before = &self.text[..self.at];
        let start = if delimiter == b' ' { self.at } else { before.trim_end_matches(' ').len() };
        record.push(&self.text[start..self.at + length], start..self.at + length, false);
        let end = rest.as_bytes().get(length).copied();
        self.at += length;
        self.advance(usize::from(end.is_some()));
        Ok(end != Some(delimiter))
    }

    fn read_quoted(&mut self, record: &mut Record) -> Result<bool> {
        let (rest, mut read, mut written) = (&self.text.as_bytes()[self.at..], 0, 0);
        self.parser.reset();
        let is_last = loop {
            self.unquoted.resize(self.unquoted.len().max(2 * written + 64), 0);
            let (outcome, input, output) =
                self.parser.read_field(&rest[read..], &mut self.unquoted[written..]);
            (read, written) = (read + input, written + output);
            match outcome {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::Field { record_end } => break record_end,
                ReadFieldResult::End => break true,
            }
        };
        // Otherwise one stray quote would swallow the lines after it.
        let raw = &rest[..read];
        let closed = raw.strip_suffix(&[self.delimiter.byte()]).unwrap_or(raw).trim_ascii_end();
        let is_whole =
            closed.ends_with(b"\"") && closed.iter().filter(|&&byte| byte == b'"').count() % 2 == 0;
        if !is_whole
            && (closed.contains(&self.line_end)
                || read == rest.len() && !closed[1..].contains(&b'"'))
        {
            let detail = "a quote opens a cell and does not close it; close it, and write a quote inside a cell twice";
            return Err(Error::new(Code::InvalidData, detail).in_cell(
                self.line,
                Some(record.len()),
                None,
            ));
        }
        let place = self.at..self.at + closed.len();
        record.push(&String::from_utf8_lossy(&self.unquoted[..written]), place, true);
        self.advance(read);
        Ok(is_last)
    }

    fn run_of(&self, test: impl Fn(u8) -> bool) -> usize {
        self.text.as_bytes()[self.at..].iter().take_while(|&&byte| test(byte)).count()
    }

    fn advance(&mut self, length: usize) {
        let passed = &self.text.as_bytes()[self.at..][..length];
        self.line += passed.iter().filter(|&&byte| byte == self.line_end).count() as u32;
        self.at += length;
    }

    fn too_wide(&self) -> Error {
        let hint = match self.text.contains(['\r', '\n']) {
            true => "send fewer, or raise --max-columns",
            false => ONE_LINE,
        };
        Error::new(Code::LimitExceeded, format!("it has over {} cells; {hint}", self.max_cells - 1))
    }
}

/// Whether `line` is drawn across a table, as by psql, mysql or Markdown.
fn is_rule(line: &str) -> bool {
    line.bytes().all(|byte| b"-+|:, \t".contains(&byte)) && line.contains("---")
}

pub const ONE_LINE: &str =
    "the file is all one line; curl's `-d` removes line ends, so send it with `--data-binary`";

#[cfg(test)]
mod tests {
    use super::*;

    fn all(text: &str, delimiter: Delimiter) -> Result<Vec<(u32, u32, String)>> {
        let (mut records, mut record) = (Records::new(text, 1, delimiter, 9), Record::default());
        let mut found = Vec::new();
        while records.read(&mut record)? {
            found.push((record.line, record.blanks, Vec::from_iter(record.cells()).join("|")));
        }
        Ok(found)
    }

    #[test]
    fn lines_are_counted_whichever_way_they_end() {
        for end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let text = "a, \"b,\"\"c\" ,\n\n \n\"1\n2\",3\n4,".replace('\n', end);
            let want =
                [(1, 0, "a|b,\"c|".into()), (4, 2, format!("1{end}2|3")), (6, 0, "4|".into())];
            assert_eq!(all(&text, Delimiter::Comma).unwrap(), want, "{end:?}");
        }
    }

    #[test]
    fn runs_of_spaces_are_one_delimiter() {
        let want = [(1, 0, "a|b c".into()), (2, 0, "1|2".into())];
        assert_eq!(all(" a   \"b c\" \n1 2 ", Delimiter::Space).unwrap(), want);
    }

    #[test]
    fn an_open_quote_is_refused_where_it_opens() {
        for text in ["a,b\n1,\"2\n3,4\n", "a,b\n1,\"2", "a,b\n1,\"2\n3,\"4\"\n"] {
            let place = all(text, Delimiter::Comma).unwrap_err().place.unwrap();
            assert_eq!((place.line, place.column), (2, Some(2)), "{text:?}");
        }
    }
}
