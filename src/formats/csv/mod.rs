//! Reads delimited text in two passes: one to learn what each column holds, and one to convert it.

mod delimiter;
mod header;
mod numerals;
mod profile;
mod records;

use std::collections::HashMap;

use super::dataset::Lines;
use super::lines::line_end;
use super::options::{Delimiter, FileOptions};
use super::reading::{Dialect, Reading};
use super::sink::{ColumnUse, Field, Sink};
use crate::data::Cell;
use crate::error::{Code, Error, Result, quote};
use delimiter::sample;
use header::Sniffer;
use profile::{Conventions, Profile, Style};
use records::{ONE_LINE, Record, Records};

/// How spreadsheets label a last line of sums.
const TOTALS: [&str; 7] = ["Total", "Total:", "Totals", "Grand total", "Sum", "Summe", "Gesamt"];

/// The lines of data, and how they are cut.
struct Body<'a> {
    text: &'a str,
    line: u32,
    delimiter: Delimiter,
    width: usize,
    max_cells: usize,
    header: Option<Record>,
}

pub fn read(
    text: &str,
    options: &FileOptions,
    sink: &mut impl Sink,
    reading: &mut Reading,
) -> Result<Lines> {
    let Some(body) = Body::find(text, options, sink, reading)? else { return Ok(Lines::default()) };
    let keeps_every_row = sink.naming().keeps_every_row();
    if !sink.naming().is_scoring && body.is_one_line() {
        return Err(Error::data(format!("there are no rows: {ONE_LINE}")));
    }
    let (mut profiles, mut total_line) = (vec![Profile::default(); body.width], None);
    body.for_each(|record| {
        let cells =
            profiles.iter_mut().zip(record.cells()).filter(|(_, cell)| !options.is_missing(cell));
        cells.for_each(|(profile, cell)| profile.add(cell, record.line));
        if record.filled() > 0 {
            let is_total = TOTALS.iter().any(|label| label.eq_ignore_ascii_case(record.get(0)));
            total_line = (is_total && !keeps_every_row).then_some(record.line);
        }
        Ok(())
    })?;
    let measures: Vec<_> = profiles.iter_mut().map(Profile::take_measure).collect();
    let total_line =
        total_line.filter(|_| body.width > 1 && profiles.iter().any(Profile::is_numeric));
    reading.assumptions.extend(
        total_line
            .map(|line| format!("line {line} was left out as a total; if it is none, rename it")),
    );

    let mark = options.decimal.or(Profile::mark_of(profiles.iter()));
    reading.dialect.decimal = mark;
    let conventions = Conventions { options, delimiter: body.delimiter, mark };
    let (mut lines, mut columns) = (Lines::default(), Vec::new());
    for (slot, (position, name)) in body.columns(&profiles, sink)?.into_iter().enumerate() {
        let style = match sink.add_column(&name)? {
            ColumnUse::Nothing => continue,
            ColumnUse::Text => Style::Text,
            ColumnUse::Verbatim => Style::Verbatim,
            ColumnUse::Any => conventions.style(
                &profiles[position],
                (position, &name),
                &mut reading.assumptions,
            )?,
        };
        lines.positions.insert(name.clone(), position);
        let measure = measures[position].as_deref().filter(|_| !matches!(style, Style::Text));
        reading.assumptions.extend(measure.map(|measure| {
            format!("column {} was read as numbers of {}", quote(&name), quote(measure))
        }));
        columns.push((slot, position, name, style, measure));
    }

    // A row to score keeps its place, however empty. In one column a blank line is such a row.
    body.for_each(|record| {
        let blanks = if keeps_every_row && body.width == 1 { record.blanks } else { 0 };
        for (line, is_blank) in
            (record.line - blanks..=record.line).map(|line| (line, line < record.line))
        {
            if !keeps_every_row && record.filled() == 0 || total_line == Some(line) {
                continue;
            }
            for (slot, position, name, style, measure) in &columns {
                let outcome = match record.get(*position) {
                    _ if matches!(style, Style::Verbatim) && !is_blank => {
                        style.read(record.verbatim(*position), *slot, sink)
                    }
                    cell if is_blank || options.is_missing(cell) => {
                        sink.add(*slot, Field::Cell(Cell::Missing))
                    }
                    cell => {
                        let number = measure.and_then(|measure| cell.strip_suffix(measure));
                        style.read(number.map_or(cell, str::trim_end), *slot, sink)
                    }
                };
                outcome.map_err(|error| error.in_cell(line, Some(*position), Some(name)))?;
            }
            sink.end_row()?;
            lines.numbers.push(line);
        }
        Ok(())
    })?;
    Ok(lines)
}

impl<'a> Body<'a> {
    /// Finds the table in `text`, or `None` in an empty file.
    fn find(
        text: &'a str,
        options: &FileOptions,
        sink: &impl Sink,
        reading: &mut Reading,
    ) -> Result<Option<Self>> {
        let declared = delimiter::declared(&text[..text.floor_char_boundary(16)]);
        let skip = options.skip.map_or(0, |lines| lines.get()).max(declared.is_some().into());
        let skipped = text.split_inclusive(line_end(text) as char).take(skip);
        let (line, offset) =
            skipped.fold((1, 0), |(line, offset), text| (line + 1, offset + text.len()));
        let (text, assumptions) = (&text[offset..], &mut reading.assumptions);
        let delimiter = match options.delimiter.or(declared) {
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
                quote(title.get(0))
            ));
        }
        let Some(first) = head.first() else { return Ok(None) };
        let sniffer = Sniffer::new(&head, options);
        let has_header = sniffer.has_header(sink.naming(), assumptions)?;
        reading.dialect = Dialect {
            delimiter: Some(delimiter),
            decimal: None,
            header: Some(has_header),
            skip: Some(first.line as usize - 1),
        };
        // R's `write.table` names all columns but the first. Only then do the rows outrank a header.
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
        // Empty rows to score keep their places at the top too.
        let is_whole = sink.naming().is_scoring && !has_header && title.is_none();
        Ok(Some(Self {
            text: if is_whole { text } else { &text[first.offset..] },
            line: if is_whole { line } else { first.line },
            delimiter,
            width,
            max_cells,
            header,
        }))
    }

    /// Whether a header seems to have run together with its rows.
    fn is_one_line(&self) -> bool {
        !self.text.contains(['\r', '\n']) && (self.header.is_some() || self.width > 3)
    }

    fn for_each(&self, mut take: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let mut records = Records::new(self.text, self.line, self.delimiter, self.max_cells);
        let mut record = Record::default();
        if self.header.is_some() {
            records.read(&mut record)?;
        }
        while records.read(&mut record)? {
            let fits =
                record.len() >= self.width && record.cells().skip(self.width).all(str::is_empty);
            if !fits && record.filled() > 0 {
                return Err(self.ragged(&record));
            }
            take(&record)?;
        }
        Ok(())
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
    fn columns(&self, profiles: &[Profile], sink: &impl Sink) -> Result<Vec<(usize, String)>> {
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
        let mut index = Vec::from_iter((0..shift).map(|position| (position, String::new())));
        for (position, profile) in profiles.iter().enumerate().skip(shift) {
            let name = header.get(position - shift);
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
                "" => columns.push((position, format!("x{}", position + 1))),
                _ => columns.push((position, name.to_owned())),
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
