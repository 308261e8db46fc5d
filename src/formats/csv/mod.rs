//! Reads delimited text in two passes: one to learn what each column holds, and one to convert it.

mod body;
mod delimiter;
mod gaps;
mod header;
mod margins;
mod numerals;
mod profile;
mod records;

use super::Format;
use super::dataset::Lines;
use super::options::{Decimal, FileOptions};
use super::reading::Reading;
use super::sink::{ColumnUse, Field, Sink};
use crate::data::Cell;
use crate::error::{Error, Result, quote};
use body::Body;
use gaps::{Gaps, Marks};
use margins::{Sums, is_labelled_total};
use profile::{Conventions, Profile, Style};
use records::{ONE_LINE, Record};

/// How one column's cells are converted.
struct Conversion {
    slot: usize,
    position: usize,
    name: String,
    style: Style,
    gaps: Gaps,
    /// The word that follows its numbers, such as `kg`.
    measure: Option<String>,
}

pub fn read(
    text: &str,
    options: &FileOptions,
    sink: &mut impl Sink,
    reading: &mut Reading,
) -> Result<Lines> {
    let Some(body) = Body::find(text, options, sink, reading)? else { return Ok(Lines::default()) };
    let (keeps_every_row, is_sheet) =
        (sink.naming().keeps_every_row(), reading.format == Format::Xlsx);
    if !sink.naming().is_scoring && body.is_one_line() {
        return Err(Error::data(format!("there are no rows: {ONE_LINE}")));
    }
    // A sheet's numbers have no quotes, and always a decimal point.
    let typed_number = |record: &Record, position: usize| {
        let number =
            (is_sheet && !record.is_quoted(position)).then(|| record.get(position).parse().ok());
        number.flatten().filter(|number: &f64| number.is_finite())
    };
    let (mut profiles, mut marks) =
        (vec![Profile::default(); body.width], vec![Marks::default(); body.width]);
    let last = body.for_each(|record| {
        for (position, cell) in record.cells().enumerate().take(body.width) {
            match typed_number(record, position) {
                _ if marks[position].note(cell, record.is_quoted(position), options) => {}
                Some(_) => profiles[position].add_number(),
                None => profiles[position].add(cell, record.line),
            }
        }
        Ok(())
    })?;
    let keeps_durations = sink.naming().keeps_durations;
    let mut measures =
        Vec::from_iter(profiles.iter_mut().map(|profile| profile.take_measure(keeps_durations)));
    let mark = options.decimal.or(Profile::mark_of(profiles.iter()));
    reading.dialect.decimal = mark.filter(|_| !is_sheet);
    let has_total = !keeps_every_row
        && profiles.iter().any(Profile::is_numeric)
        && is_total(&last, &body, mark.filter(|_| !is_sheet).unwrap_or(Decimal::Point))?;
    let total_line = has_total.then_some(last.line);
    reading.assumptions.extend(total_line.map(|line| match is_labelled_total(&last) {
        true => format!("line {line} was left out as a total; if it is none, rename it"),
        false => format!(
            "line {line} was left out as the sums of those above; if it is data, move it up"
        ),
    }));

    let conventions = Conventions { options, delimiter: body.delimiter, mark };
    let quotes_tell = !is_sheet && marks.iter().any(|marks| marks.has_bare_gap);
    let (mut lines, mut columns, assumptions) =
        (Lines::default(), Vec::new(), &mut reading.assumptions);
    for (slot, (position, name)) in
        body.columns(&profiles, sink, assumptions)?.into_iter().enumerate()
    {
        let (usage, profile) = (sink.add_column(&name)?, &mut profiles[position]);
        let gaps = match usage {
            ColumnUse::Any => {
                marks[position].settle((&name, profile), quotes_tell, sink.naming(), assumptions)
            }
            _ => Gaps::default(),
        };
        let style = match usage {
            ColumnUse::Nothing => continue,
            ColumnUse::Text => Style::Text,
            ColumnUse::Verbatim => Style::Verbatim,
            ColumnUse::Any => conventions.style(profile, (position, &name), assumptions)?,
        };
        lines.positions.insert(name.clone(), position);
        let measure = measures[position].take().filter(|_| !matches!(style, Style::Text));
        assumptions.extend(measure.as_ref().map(|measure| {
            format!("column {} was read as numbers of {}", quote(&name), quote(measure))
        }));
        columns.push(Conversion { slot, position, name, style, gaps, measure });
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
            for Conversion { slot, position, name, style, gaps, measure } in &columns {
                let outcome = match record.get(*position) {
                    _ if matches!(style, Style::Verbatim) && !is_blank => {
                        style.read(record.verbatim(*position), *slot, sink)
                    }
                    cell if is_blank || gaps.has(cell, record.is_quoted(*position), options) => {
                        sink.add(*slot, Field::Cell(Cell::Missing))
                    }
                    _ if let (Style::Numbers { .. }, Some(number)) =
                        (style, typed_number(record, *position)) =>
                    {
                        sink.add(*slot, Field::Cell(Cell::Number(number)))
                    }
                    cell => {
                        let number =
                            measure.as_ref().and_then(|measure| cell.strip_suffix(measure));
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

/// Whether the `last` record is named as a total, or holds the sums of the others.
fn is_total(last: &Record, body: &Body, mark: Decimal) -> Result<bool> {
    if is_labelled_total(last) && body.width > 1 {
        return Ok(true);
    }
    let Some(mut sums) = Sums::suspect(last, &body.head, mark) else { return Ok(false) };
    body.for_each(|record| {
        (record.line < last.line).then(|| sums.add(record));
        Ok(())
    })?;
    Ok(sums.hold())
}
