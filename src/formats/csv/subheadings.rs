//! Lines under the header that are no data: units, or the second line of a header.

use std::collections::{HashMap, HashSet};

use super::records::Record;
use crate::formats::FileOptions;
use crate::formats::cells::numerals::{Kind, kind};

/// Survey tools write up to two such lines, and units may follow.
const MOST_LINES: usize = 3;
/// The fewest rows below a word for its absence from them to count as evidence.
const ENOUGH_ROWS: usize = 20;

/// How many of the `records` that follow a header belong to it.
pub fn count(records: &[Record], options: &FileOptions) -> usize {
    let below =
        |at: usize| &records[if records.len() > ENOUGH_ROWS { MOST_LINES } else { at + 1 }..];
    let lines = records.iter().enumerate().take(MOST_LINES);
    lines.take_while(|&(at, line)| is_subheading(line, below(at), options)).count()
}

/// Whether `line` has only words that never come again, over columns where they cannot be values.
fn is_subheading(line: &Record, below: &[Record], options: &FileOptions) -> bool {
    let (mut units, mut headings, mut has_other_text) = (Vec::new(), 0, false);
    for (position, cell) in line.cells().enumerate().filter(|cell| !options.may_be_missing(cell.1))
    {
        let values = below.iter().map(|record| record.get(position));
        let values = Vec::from_iter(values.filter(|value| !options.may_be_missing(value)));
        if kind(cell) != Kind::Word || values.contains(&cell) {
            return false;
        }
        let words = values.iter().filter(|value| kind(value) == Kind::Word).count();
        let is_numeric = !values.is_empty() && 10 * words <= values.len();
        let repeats = 4 * HashSet::<&&str>::from_iter(&values).len() <= values.len();
        // A cell such as `3.6x` is a typo in a row of data.
        if is_numeric && cell.starts_with(|c: char| c.is_ascii_digit()) {
            return false;
        }
        headings += usize::from(below.len() >= ENOUGH_ROWS && (is_numeric || repeats));
        match is_numeric && cell.chars().count() <= 20 {
            true => units.push(cell),
            false => has_other_text = true,
        }
    }
    // A single word is more likely a typo, unless it is in brackets or the line's only text.
    headings > 1
        || match units[..] {
            [] => false,
            [unit] => unit.starts_with(['(', '[']) || line.len() > 1 && !has_other_text,
            _ => true,
        }
}

/// The column names of a two-line header. A cell of `top` spans several columns if it repeats or
/// empty cells follow it. Each such column's name then also has its cell of `second`.
pub fn names(top: &Record, second: Option<&Record>) -> Vec<String> {
    let second = |position| second.map_or("", |line| line.get(position));
    let mut spans: Vec<&str> = Vec::new();
    for (position, cell) in top.cells().enumerate() {
        let continues = cell.is_empty() && !second(position).is_empty();
        spans.push(spans.last().filter(|_| continues).map_or(cell, |last| last));
    }
    let mut widths = HashMap::new();
    spans.iter().for_each(|span| *widths.entry(span).or_insert(0) += 1);
    let name = |(position, span): (usize, &&str)| match second(position) {
        own if span.is_empty() => own.to_owned(),
        own if widths[span] > 1 && !own.is_empty() => format!("{span} {own}"),
        _ => (*span).to_owned(),
    };
    spans.iter().enumerate().map(name).collect()
}
