//! Finds what stands between a file's cells.

use std::collections::BTreeMap;

use super::records::{Record, Records};
use crate::error::{Error, Result};
use crate::formats::cells::numerals::{Kind, kind};
use crate::formats::options::{Decimal, Delimiter, FileOptions};

const SAMPLE_RECORDS: usize = 200;
const SAMPLE_CELLS: usize = 1 << 20;

/// The first records, as far as they can be read. The full read reports what stops them.
pub fn sample(mut records: Records) -> Vec<Record> {
    let (mut sample, mut record, mut cells) = (Vec::new(), Record::default(), 0);
    while sample.len() < SAMPLE_RECORDS
        && cells < SAMPLE_CELLS
        && records.read(&mut record) == Ok(true)
    {
        cells += record.len();
        sample.push(std::mem::take(&mut record));
    }
    sample
}

/// The commonest number of cells, and how many records have it.
pub fn usual_width(sample: &[Record]) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    sample.iter().for_each(|record| *counts.entry(record.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((1, 0))
}

/// Excel's `sep=;` line.
pub fn declared(line: &str) -> Option<Delimiter> {
    use Delimiter::{Comma, Pipe, Semicolon, Tab};
    let line = line.trim_start_matches('"').to_ascii_lowercase();
    let rest = line.strip_prefix("sep=")?.trim_start_matches(' ');
    [Comma, Semicolon, Tab, Pipe]
        .into_iter()
        .find(|delimiter| rest.as_bytes().first() == Some(&delimiter.byte()))
}

pub fn detect(
    text: &str,
    line: u32,
    options: &FileOptions,
    assumptions: &mut Vec<String>,
) -> Result<Delimiter> {
    let split = |delimiter| sample(Records::new(text, line, delimiter, SAMPLE_CELLS));
    let is_number =
        |cell: &str| options.may_be_missing(cell) || matches!(kind(cell), Kind::Numeral(_));
    // A tie goes to the later candidate, since commas also occur in numbers and pipes in text.
    let candidates = [Delimiter::Pipe, Delimiter::Comma, Delimiter::Semicolon, Delimiter::Tab];
    // A first line that is too wide to sample settles it, and the full read reports the error.
    let first = text.lines().next().unwrap_or_default();
    let is_too_wide = |delimiter: &Delimiter| {
        first.bytes().filter(|&byte| byte == delimiter.byte()).count() >= SAMPLE_CELLS
    };
    if let Some(delimiter) = candidates.into_iter().find(is_too_wide) {
        return Ok(delimiter);
    }
    let score = |delimiter| {
        let records = split(delimiter);
        let (width, count) = usual_width(&records);
        // If every first cell ends in `,` or `;`, that is the delimiter and the tabs are padding.
        let is_clean = !records.iter().all(|record| record.get(0).ends_with([',', ';']));
        (width > 1).then_some(((count, is_clean), delimiter))
    };
    let best = candidates
        .into_iter()
        .filter_map(score)
        .max_by_key(|&(score, _)| score)
        .map(|(_, delimiter)| delimiter);

    let lines = split(Delimiter::None);
    let is_one_column = lines.len() > 1 && lines[1..].iter().all(|line| is_number(line.get(0)));
    match best {
        // Lines like `3,6` are one number each, or two.
        Some(Delimiter::Comma) if is_one_column => {
            let (first, is_ragged) =
                (lines[0].get(0), lines.iter().any(|line| !line.get(0).contains(',')));
            let is_fraction = |line: &Record| {
                line.get(0).split_once(",0").is_some_and(|(_, rest)| !rest.is_empty())
            };
            if options.decimal == Some(Decimal::Comma) {
                Ok(Delimiter::None)
            } else if !is_number(first) && split(Delimiter::Comma)[0].len() == 1 {
                assumptions.push("the header has one name, so each line was read as one number; if commas part its cells, set `delimiter=comma`".to_owned());
                Ok(Delimiter::None)
            } else if is_number(first) && is_ragged {
                Err(Error::ambiguous(
                    "commas may part the cells or be in the numbers; set `delimiter=comma`, or `delimiter=none` for one column",
                ))
            } else if is_number(first) && lines.iter().any(is_fraction) {
                assumptions.push("each line was read as one number; if commas part its cells, set `delimiter=comma`".to_owned());
                Ok(Delimiter::None)
            } else {
                if is_number(first) || first.contains(", ") && !lines[1].get(0).contains(", ") {
                    assumptions.push("commas were taken to part the cells; for one column with decimal commas, set `delimiter=none`".to_owned());
                }
                Ok(Delimiter::Comma)
            }
        }
        Some(delimiter) => Ok(delimiter),
        None => {
            let words = split(Delimiter::Space);
            let (width, count) = usual_width(&words);
            let numbers =
                words.iter().flat_map(Record::cells).filter(|cell| is_number(cell)).count();
            let is_table = width > 1
                && 4 * count >= 3 * words.len().saturating_sub(1)
                && 3 * numbers >= width * count;
            let has_two_names = words.first().is_some_and(|record| {
                record.len() == width && record.cells().all(|cell| !is_number(cell))
            });
            let has_units = words.iter().skip(1).all(|record| {
                record.len() == 2 && !is_number(record.get(1)) && record.get(1) == words[1].get(1)
            });
            Ok(if is_table && !has_units && (!is_one_column || has_two_names) {
                Delimiter::Space
            } else {
                Delimiter::None
            })
        }
    }
}
