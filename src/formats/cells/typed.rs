//! Text cells in JSON, Parquet, Arrow and queries, read by the rules of CSV.

use super::gaps::{GapEvidence, Marks};
use super::numerals::is_digits;
use super::profile::{Conventions, Profile, Style};
use crate::data::{Cell, Column};
use crate::error::Result;
use crate::formats::options::Delimiter;
use crate::formats::sink::{Field, Holds, Naming};
use crate::formats::{Dataset, FileOptions};

/// Makes numbers of text such as `12,500` in a column of numbers, and gaps of the marks among them.
/// Blank text and the `missing` words are gaps in any column. A level of the model stays one.
pub fn read_text_cells(table: &mut Dataset, options: &FileOptions, naming: Naming) -> Result<()> {
    let words = options.missing.as_deref().unwrap_or_default();
    let codes = Vec::from_iter(words.iter().filter_map(|word| word.parse::<f64>().ok()));
    for column in &mut table.table.columns {
        if column.texts().next().is_none() && codes.is_empty() {
            continue;
        }
        let holds = naming.holds(&column.name);
        let is_gap = |text: &str| {
            words.iter().any(|word| word == text.trim())
                || text.trim().is_empty() && !holds.is_some_and(|holds| holds.has_level(text))
        };
        if !codes.is_empty() || column.texts().any(is_gap) {
            column.clear(|cell| match cell {
                Cell::Text(text) => is_gap(text),
                Cell::Number(number) => codes.contains(&number),
                _ => false,
            });
        }
        if matches!(holds, None | Some(Holds::Numbers)) {
            read_numerals(column, options, naming, &mut table.assumptions)?;
        }
    }
    Ok(())
}

fn read_numerals(
    column: &mut Column,
    options: &FileOptions,
    naming: Naming,
    assumptions: &mut Vec<String>,
) -> Result<()> {
    // The first distinct texts are enough to tell a column of identifiers or prose.
    const MOST_PROFILED: usize = 10_000;
    let mut counts = vec![0; column.texts().count()];
    (0..column.len()).filter_map(|row| column.text_index(row)).for_each(|text| counts[text] += 1);
    let numbers = column.len() - column.missing_cells() - counts.iter().sum::<usize>();
    let holds = naming.holds(&column.name);
    // Where a format has numbers, a column of nothing but strings may be meant as names. Only `auto`
    // can tell, so the other types keep it as it is if it has bare digits alone, or any word.
    let may_be_names = holds.is_none() && numbers == 0 && !naming.infers_kinds;
    if may_be_names && column.texts().all(is_digits) {
        return Ok(());
    }
    let (mut marks, mut profile) = (Marks::default(), Profile::default());
    profile.add_number("", numbers);
    for (at, (text, &count)) in column.texts().map(str::trim).zip(&counts).enumerate() {
        if !marks.note((text, true), count, options) {
            profile.add(text, count, 0);
        }
        if at == MOST_PROFILED && holds.is_none() && numbers == 0 && !profile.may_be_numeric() {
            return Ok(());
        }
    }
    let measure = profile.take_measure(holds, naming.keeps_durations);
    let is_numeric =
        profile.is_numeric() && !profile.is_empty() && !(may_be_names && profile.has_words());
    if !is_numeric && holds.is_none() {
        return Ok(());
    }
    let name = column.name.clone();
    let gaps =
        marks.settle((&name, &mut profile), (GapEvidence::AMONG_NUMBERS, holds), assumptions);
    // As between commas, `12,500` has thousands unless the column shows a decimal comma.
    let conventions = Conventions { options, delimiter: Delimiter::Comma, mark: None };
    let style = conventions.style((&profile, measure), (0, &name), assumptions)?;
    *column = converted(column, &style, |text| gaps.has(text, true, options));
    Ok(())
}

fn converted(column: &Column, style: &Style, is_gap: impl Fn(&str) -> bool) -> Column {
    let (mut converted, mut spare) = (column.emptied(), String::new());
    for row in 0..column.len() {
        let field = match (column.cell(row), column.number(row)) {
            // An integer beyond 2^53 has both its digits and its value already.
            (Cell::Text(digits), number) if !number.is_nan() => Field::Code(digits, number),
            (Cell::Text(text), _) if is_gap(text.trim()) => Field::Cell(Cell::Missing),
            (Cell::Text(text), _) => style.read(text.trim(), &mut spare),
            (cell, _) => Field::Cell(cell),
        };
        field.push_to(&mut converted);
    }
    converted
}
