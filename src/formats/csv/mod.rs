//! Reads delimited text in two passes: one to learn what each column holds, and one to convert it.

mod body;
mod delimiter;
mod header;
mod margins;
mod records;
mod subheadings;
mod writing;

use std::collections::BTreeMap;

use super::cells::{Conventions, GapEvidence, Gaps, Marks, Profile, Style};
use super::dataset::Lines;
use super::options::{Decimal, FileOptions};
use super::reading::Reading;
use super::sink::{ColumnUse, Field, Holds, Sink};
use super::workbook::SheetLayout;
use crate::data::{Cell, spelling};
use crate::error::{Error, Result};
use body::Body;
use margins::{Margin, Survey, may_be_subtotal};
use records::{ONE_LINE, Record};
pub use writing::{CsvDialect, with_cells_replaced};

/// How one column's cells are converted.
struct Conversion<'a> {
    slot: usize,
    position: usize,
    name: String,
    /// `None` hands on every cell as it is written.
    style: Option<Style>,
    gaps: Gaps,
    holds: Option<Holds<'a>>,
}

pub fn read<'s>(
    text: &str,
    options: &FileOptions,
    sink: &mut impl Sink<'s>,
    reading: &mut Reading,
) -> Result<Lines> {
    let Some(body) = Body::find(text, options, sink, reading)? else { return Ok(Lines::default()) };
    let naming = sink.naming();
    if !naming.is_scoring && body.is_one_line() {
        return Err(Error::data(format!("there are no rows: {ONE_LINE}")));
    }
    let sheet = reading.layout.clone();
    let cells = Cells { sheet: sheet.as_deref(), options };
    let (mut profiles, mut marks) =
        (vec![Profile::default(); body.width], vec![Marks::default(); body.width]);
    let mut has_subtotal_labels = false;
    let tail = body.for_each(|record| {
        has_subtotal_labels |= may_be_subtotal(record);
        if !body.is_heading(record) {
            cells.note(record, &mut profiles, &mut marks);
        }
        Ok(())
    })?;
    let mark = options.decimal.or(Profile::mark_of(profiles.iter()));
    reading.dialect.decimal = mark.filter(|_| sheet.is_none());
    let survey = Survey {
        body: &body,
        profiles: &profiles,
        tail: &tail,
        has_subtotal_labels,
        mark: reading.dialect.decimal.unwrap_or(Decimal::Point),
        options,
        has_notes: naming.expects_cells,
    };
    let (margins, assumptions) = (survey.margins()?, &mut reading.assumptions);
    assumptions.extend(margins.iter().take(3).map(|(line, margin)| margin.assumption(*line)));

    let mut named = Vec::new();
    for (position, name) in body.columns(&profiles, sink, assumptions)? {
        let (usage, profile) = (sink.add_column(&name)?, &mut profiles[position]);
        // Among documents, a column of nothing but marks holds text.
        let holds = naming
            .holds(&name)
            .or((!naming.expects_cells && profile.is_empty()).then_some(Holds::Text));
        named.push((
            position,
            name,
            usage,
            holds,
            profile.take_measure(holds, naming.keeps_durations),
        ));
    }
    let evidence = match naming.expects_cells {
        true => GapEvidence::of_file(&marks, &profiles, sheet.is_none()),
        false => GapEvidence::AMONG_NUMBERS,
    };
    let conventions = Conventions { options, delimiter: body.delimiter, mark };
    let mut columns = Vec::new();
    for (slot, (position, name, usage, holds, measure)) in named.into_iter().enumerate() {
        let profile = &mut profiles[position];
        let gaps = match usage {
            ColumnUse::Nothing => continue,
            ColumnUse::Text => Gaps::default(),
            _ => marks[position].settle((&name, profile), (evidence, holds), assumptions),
        };
        let style = match usage {
            ColumnUse::Any => {
                Some(conventions.style((profile, measure), (position, &name), assumptions)?)
            }
            ColumnUse::Text => Some(Style::Text),
            _ => None,
        };
        columns.push(Conversion { slot, position, name, style, gaps, holds });
    }
    cells.convert(&body, &columns, &margins, sink)
}

/// Reads the cells of records, which may be those of a sheet.
struct Cells<'a> {
    sheet: Option<&'a SheetLayout>,
    options: &'a FileOptions,
}

impl Cells<'_> {
    /// The value of a sheet's number, which has no quotes and always a decimal point.
    #[inline]
    fn typed_number(&self, record: &Record, position: usize) -> Option<f64> {
        self.sheet.filter(|_| !record.is_quoted(position))?;
        record.get(position).trim_end_matches('%').parse().ok()
    }

    /// A cell's text, and whether its owner put quotes around it. A sheet's error, such as `#N/A`,
    /// has no text.
    #[inline]
    fn text<'r>(&self, record: &'r Record, position: usize) -> (&'r str, bool) {
        match (record.get(position), record.is_quoted(position)) {
            (cell, is_quoted) if self.sheet.is_none() => (cell, is_quoted),
            (error, false) if error.starts_with('#') => ("", false),
            (cell, _) => (cell, false),
        }
    }

    fn note(&self, record: &Record, profiles: &mut [Profile], marks: &mut [Marks]) {
        for (position, (profile, marks)) in profiles.iter_mut().zip(marks).enumerate() {
            let cell = self.text(record, position);
            match self.typed_number(record, position) {
                _ if marks.note(cell, 1, self.options) => {}
                Some(_) => profile.add_number(cell.0, 1),
                None => profile.add(cell.0, 1, record.line),
            }
        }
    }

    /// Passes the rows to `sink`. A fit leaves out the rows that hold no data. In rows to score they
    /// keep their places, so that the answer lines up with the file.
    fn convert<'s>(
        &self,
        body: &Body,
        columns: &[Conversion],
        margins: &BTreeMap<u32, Margin>,
        sink: &mut impl Sink<'s>,
    ) -> Result<Lines> {
        let keeps_every_row = sink.naming().keeps_every_row();
        let mut lines = Lines {
            positions: columns
                .iter()
                .map(|column| (column.name.clone(), column.position))
                .collect(),
            header: body.header_line(),
            table: body.extent(),
            ..Lines::default()
        };
        let (blank, mut spare) = (Record::default(), String::new());
        body.for_each(|record| {
            // A blank line is a row in a sheet, and in a file of one column, where it is a gap.
            let is_below_top = lines.header.is_some() || !lines.numbers.is_empty();
            let are_rows = body.width == 1 || self.sheet.is_some() && is_below_top;
            if record.blanks > 0 && !are_rows {
                lines.blank_lines.push((lines.numbers.len(), record.blanks));
            }
            for line in record.line - if are_rows { record.blanks } else { 0 }..=record.line {
                let record = if line < record.line { &blank } else { record };
                let is_empty = record.first_filled().is_none();
                let is_margin = margins.contains_key(&line) || body.is_heading(record);
                if !keeps_every_row && (is_empty || is_margin) {
                    lines.left_out.push(lines.numbers.len());
                    continue;
                }
                let is_passed_over =
                    is_margin || is_empty && body.width > 1 && sink.naming().expects_cells;
                lines.passed_over.extend(is_passed_over.then_some(lines.numbers.len()));
                for column in columns {
                    let field = self.field((record, line), column, is_passed_over, &mut spare);
                    sink.add(column.slot, field).map_err(|error| {
                        error.in_cell(line, Some(column.position), Some(&column.name))
                    })?;
                }
                sink.end_row()?;
                lines.numbers.push(line);
            }
            Ok(())
        })?;
        Ok(lines)
    }

    #[inline]
    fn field<'r>(
        &self,
        (record, line): (&'r Record, u32),
        Conversion { position, style, gaps, holds, .. }: &Conversion,
        is_passed_over: bool,
        spare: &'r mut String,
    ) -> Field<'r> {
        let (cell, is_quoted) = self.text(record, *position);
        let is_withheld = is_passed_over
            || cell.is_empty() && self.sheet.is_some_and(|sheet| sheet.withholds(line, *position));
        let is_gap = !is_withheld && gaps.has(cell, is_quoted, self.options);
        let Some(style) = style else {
            let (text, is_quoted) = (record.verbatim(*position), record.is_quoted(*position));
            return Field::Written { text, is_quoted, is_gap };
        };
        let field = match (style, self.typed_number(record, *position)) {
            _ if is_withheld => return Field::Withheld,
            _ if is_gap => return Field::Cell(Cell::Missing),
            (Style::Numbers { .. }, Some(number)) => Field::Cell(Cell::Number(number)),
            _ => style.read(cell, spare),
        };
        // A level of the model, such as `$5` or `2.50`, stays one among cells that read as numbers.
        match (field, holds) {
            (Field::Cell(number @ Cell::Number(_)), Some(holds))
                if holds.has_level(cell) && spelling(number).as_deref() != Some(cell) =>
            {
                Field::Cell(Cell::Text(cell))
            }
            _ => field,
        }
    }
}
