//! Where the rows of delimited text are, and the names of their columns.

use std::collections::HashMap;
use std::ops::Range;

use super::delimiter::{self, sample};
use super::header::Sniffer;
use super::records::{Record, Records};
use super::subheadings;
use crate::error::{Code, Error, Result, quote};
use crate::formats::cells::Profile;
use crate::formats::lines::line_end;
use crate::formats::names::default_name;
use crate::formats::options::{Delimiter, FileOptions};
use crate::formats::reading::{Dialect, Reading};
use crate::formats::{Format, Sink};

/// The lines of data, and how they are cut.
pub struct Body<'a> {
    text: &'a str,
    /// Where `text` starts in the file: its byte, and its line.
    offset: usize,
    line: u32,
    pub delimiter: Delimiter,
    pub width: usize,
    max_cells: usize,
    header: Option<Record>,
    /// The lines under the header that belong to it, such as units.
    subheadings: Vec<Record>,
    /// Whether a row that equals the header must be a repeat of it, since data would have numbers.
    tells_repeated_headers: bool,
    /// The first records of data.
    pub head: Vec<Record>,
}

impl<'a> Body<'a> {
    /// Finds the table in `text`, or `None` in an empty file.
    pub fn find<'s>(
        text: &'a str,
        options: &FileOptions,
        sink: &impl Sink<'s>,
        reading: &mut Reading,
    ) -> Result<Option<Self>> {
        let declared = delimiter::declared(&text[..text.floor_char_boundary(16)]);
        let skip = options.skip.map_or(0, |lines| lines.get()).max(declared.is_some().into());
        let skipped = text.split_inclusive(line_end(text) as char).take(skip);
        let (line, offset) =
            skipped.fold((1, 0), |(line, offset), text| (line + 1, offset + text.len()));
        let (text, assumptions) = (without_count(&text[offset..]), &mut reading.assumptions);
        let of_sheet = (reading.format == Format::Xlsx).then_some(Delimiter::Comma);
        let delimiter = match of_sheet.or(options.delimiter).or(declared) {
            Some(delimiter) => delimiter,
            None => delimiter::detect(text, line, options, assumptions)?,
        };
        // One more, for an index column.
        let max_cells = sink.max_columns().saturating_add(1);
        let records = || Records::new(text, line, delimiter, max_cells);
        let mut head = sample(records());
        if head.len() < 2 {
            let (mut records, mut record) = (records(), Record::default());
            while records.read(&mut record)? {}
        }
        let start = if options.skip.is_some() { 0 } else { Sniffer::new(&head, options).start() };
        let title = head.drain(..start).find(|record| record.filled() > 0);
        if let Some(title) = &title {
            assumptions.push(format!(
                "line {}, {}, was left out as a title; if it is none, set `skip`",
                title.line,
                quote(title.first_filled().unwrap_or_default().1)
            ));
        }
        let Some(first) = head.first() else { return Ok(None) };
        let sniffer = Sniffer::new(&head, options);
        let has_header = sniffer.has_header(sink.naming(), assumptions)?;
        let subheadings = if has_header { subheadings::count(&head[1..], options) } else { 0 };
        assumptions.extend(head[1..][..subheadings].iter().map(|record| {
            format!(
                "line {} was left out as the units or headings of the columns; if it is data, mend \
                 its words",
                record.line
            )
        }));
        reading.dialect = Dialect {
            delimiter: of_sheet.is_none().then_some(delimiter),
            decimal: None,
            header: Some(has_header),
            skip: Some(first.line as usize - 1),
        };
        // R's `write.table` names all columns but the first. Only then may rows outgrow the header.
        let is_whole = |record: &Record| record.len() == sniffer.width;
        let has_row_names = first.len() + 1 == sniffer.width
            && head[1..].iter().all(is_whole)
            && head[1..].iter().any(|record| !record.get(first.len()).is_empty())
            && (delimiter != Delimiter::Comma || text[head[1].offset..].starts_with('"'));
        let named = first
            .cells()
            .enumerate()
            .filter(|(_, cell)| !cell.is_empty())
            .last()
            .map_or(0, |(position, _)| position + 1);
        let width = match has_header && !has_row_names {
            true => sniffer.width.clamp(named, first.len()),
            false => sniffer.width,
        };
        let header = has_header.then(|| first.clone());
        // When scoring a file with no header or title, leading empty rows count as rows too.
        let is_whole = sink.naming().is_scoring && !has_header && title.is_none();
        let start = if is_whole { 0 } else { first.offset };
        let line = if is_whole { line } else { first.line };
        let tells_repeated_headers = sniffer.has_typed_column()
            && header.as_ref().is_some_and(|header| {
                header.cells().any(|cell| cell.starts_with(char::is_alphabetic))
            });
        head.drain(..usize::from(has_header));
        Ok(Some(Self {
            text: &text[start..],
            offset: offset + start,
            line,
            delimiter,
            width,
            max_cells,
            header,
            subheadings: head.drain(..subheadings).collect(),
            tells_repeated_headers,
            head,
        }))
    }

    pub fn header_line(&self) -> Option<u32> {
        self.header.as_ref().map(|header| header.line)
    }

    /// The bytes of the file that the table takes, and the line that they start on.
    pub fn extent(&self) -> (Range<usize>, u32) {
        (self.offset..self.offset + self.text.len(), self.line)
    }

    /// Whether `record` is a line of units or headings, or the header over again, as in joined files.
    #[inline]
    pub fn is_heading(&self, record: &Record) -> bool {
        let is_header = |header: &Record| header.cells().eq(record.cells());
        self.subheadings.iter().any(|heading| heading.line == record.line)
            || self.tells_repeated_headers && self.header.as_ref().is_some_and(is_header)
    }

    /// Whether a header seems to have run together with its rows.
    pub fn is_one_line(&self) -> bool {
        !self.text.contains(['\r', '\n']) && (self.header.is_some() || self.width > 3)
    }

    /// Passes on each record below the header, and returns the last few that are not empty.
    pub fn for_each(&self, mut take: impl FnMut(&Record) -> Result<()>) -> Result<Vec<Record>> {
        const TAIL: usize = 12;
        let mut records = Records::new(self.text, self.line, self.delimiter, self.max_cells);
        let (mut record, mut tail, mut count) =
            (Record::default(), vec![Record::default(); TAIL], 0);
        if self.header.is_some() {
            records.read(&mut record)?;
        }
        while records.read(&mut record)? {
            let fits =
                record.len() >= self.width && record.cells().skip(self.width).all(str::is_empty);
            if !fits && record.filled() > 0 && !self.is_heading(&record) {
                return Err(self.ragged(&record));
            }
            take(&record)?;
            if record.first_filled().is_some() {
                std::mem::swap(&mut record, &mut tail[count % TAIL]);
                count += 1;
            }
        }
        tail.rotate_left(count % TAIL);
        Ok(tail.split_off(TAIL.saturating_sub(count)))
    }

    fn ragged(&self, record: &Record) -> Error {
        let advice = match (record.len() > self.width, self.delimiter) {
            (true, Delimiter::Comma) => {
                "put quotes around a cell with a comma in it, such as a decimal comma"
            }
            (true, _) => "put quotes around a cell with the delimiter in it",
            (false, _) => "leave a missing cell empty, and remove any note below the table",
        };
        let detail = format!(
            "it has {} cells where {} are expected; {advice}, or set `delimiter` or `skip`",
            record.len(),
            self.width
        );
        Error::new(Code::InvalidData, detail).on_line(record.line)
    }

    /// The position and name of each column, less unnamed empty columns and any unwanted index.
    pub fn columns<'s>(
        &self,
        profiles: &[Profile],
        sink: &impl Sink<'s>,
        assumptions: &mut Vec<String>,
    ) -> Result<Vec<(usize, String)>> {
        let Some(header) = &self.header else {
            let mut naming = sink.naming();
            if !naming.expects_cells && !profiles.iter().all(Profile::is_numeric) {
                naming.defaults = Some(naming.wanted).filter(|names| !names.is_empty());
            }
            let least =
                naming.given.or(naming.defaults).map_or(1, |names| names.len() - naming.optional);
            let spare = profiles.iter().rev().take_while(|profile| profile.is_empty()).count();
            let width = (self.width - spare).max(least).min(self.width);
            return Ok(naming.without_header(width)?.into_iter().enumerate().collect());
        };
        let (shift, mut columns) = (self.width.saturating_sub(header.len()), Vec::new());
        let names = subheadings::names(header, self.subheadings.first().filter(|_| shift == 0));
        let mut index = Vec::from_iter((0..shift).map(|position| (position, String::new())));
        for (position, profile) in profiles.iter().enumerate().skip(shift) {
            let name = names.get(position - shift).map_or("", String::as_str);
            // NumPy writes its header as a comment.
            let name = name.strip_prefix("# ").filter(|_| position == 0).unwrap_or(name);
            match name {
                "" | "Unnamed: 0" | "...1" if position == 0 && self.width > 1 => {
                    index.push((position, name.to_owned()));
                }
                // An index that pandas has read and written again.
                _ if name.starts_with("Unnamed: 0")
                    && columns.is_empty()
                    && position + 1 < self.width =>
                {
                    index.push((position, name.to_owned()));
                }
                "" if profile.is_empty() => {}
                // Further levels of an index, unless a model uses the column by its default name.
                _ if (name.is_empty() || name == format!("Unnamed: {position}"))
                    && columns.is_empty()
                    && !index.is_empty()
                    && !header.get(header.len() - 1).is_empty()
                    && position + 1 < self.width
                    && sink.naming().given.is_none()
                    && !sink.naming().wanted.contains(&or_default_name(name, position)) =>
                {
                    assumptions.push(format!(
                        "column {} has no name, and was left out as an index; if it is data, name it",
                        position + 1
                    ));
                    index.push((position, or_default_name(name, position)));
                }
                _ => columns.push((position, or_default_name(name, position))),
            }
        }
        index.retain(|_| sink.naming().keeps_index);
        if sink.naming().given.is_some() {
            let names = sink.naming().without_header(columns.len())?;
            let named = columns.into_iter().map(|(position, _)| position).zip(names);
            return Ok(index.into_iter().chain(named).collect());
        }
        let mut seen = HashMap::new();
        for (position, name) in &columns {
            if let Some(other) = seen.insert(name, position) {
                let detail = format!(
                    "column {} has this name too; rename one, or give `columns`",
                    other + 1
                );
                return Err(Error::new(Code::InvalidData, detail).in_cell(
                    header.line,
                    Some(*position),
                    Some(name),
                ));
            }
        }
        Ok([index, columns].concat())
    }
}

/// `text` without a last line in which a database counts its rows, such as `(40 rows)`.
fn without_count(text: &str) -> &str {
    let Some((above, last)) = text.trim_end().rsplit_once('\n') else { return text };
    let (count, words) = last.trim_start_matches('(').split_once(' ').unwrap_or_default();
    let is_count = count.parse::<u64>().is_ok()
        && ["row)", "rows)", "rows affected)", "row in set", "rows in set", "rows selected"]
            .iter()
            .any(|ending| words.starts_with(ending));
    if is_count { &text[..=above.len()] } else { text }
}

fn or_default_name(name: &str, position: usize) -> String {
    if name.is_empty() { default_name(position) } else { name.to_owned() }
}
