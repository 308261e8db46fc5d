//! Decides what a column is from its cells.

use std::borrow::Cow;
use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::appearance::{
    ENOUGH_ROWS, NonMeasurement, has_leading_zero, holds_dates, holds_durations, non_measurement,
};
use crate::data::{Cell, Column, holds_personal_details, is_missing_among_numbers, seconds};

/// What `auto` takes a column for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = AutoKind)]
pub enum Kind {
    Number,
    /// Levels that differ only in case, spacing or Unicode form are one.
    Category,
    /// Every spelling is a level of its own.
    ExactCategory,
    /// Timestamps, of which the hour of the day and the weekday are modelled.
    Time,
    Ignored,
}

/// Why a column is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Empty,
    Constant,
    Identifier,
    /// Most rows have a text of their own.
    FreeText,
    Date,
}

/// What `column` holds, or why nothing can be learned from it.
pub fn detect(column: &Column) -> Result<Kind, Reason> {
    let observed = column.len() - column.missing_cells();
    let first_row =
        (0..column.len()).find(|&row| column.cell(row) != Cell::Missing).ok_or(Reason::Empty)?;
    let first = column.cell(first_row);
    if holds_personal_details(column) {
        return Err(Reason::Identifier);
    } else if (0..column.len()).all(|row| [Cell::Missing, first].contains(&column.cell(row))) {
        return Err(Reason::Constant);
    } else if matches!(first, Cell::Boolean(_)) {
        return Ok(Kind::Category);
    }
    let (numbers, texts) = (numbers(column), column.texts().count());
    let count = numbers.iter().filter(|number| !number.is_nan()).count();
    let is_mark = Vec::from_iter(column.texts().map(|text| is_missing_among_numbers(text.trim())));
    let marks =
        (0..column.len()).filter_map(|row| column.text_index(row)).filter(|&at| is_mark[at]);
    let is_bound = |text: &str| text.starts_with(['<', '>']);
    let are_bands =
        column.texts().all(is_bound) && (0..column.len()).all(|row| column.number(row).is_nan());
    let is_long = |text: &str| text.len() > 15 && text.bytes().all(|byte| byte.is_ascii_digit());
    let are_keys =
        texts > 0 && column.texts().all(is_long) && column.text_index(first_row).is_some();
    // Words among numbers stand in for a value that is not given. Leading zeros mark a code.
    if count > 0
        && !are_bands
        && (5 * count >= 4 * (observed - marks.count()) || has_few_words(column, &numbers))
        && !column.texts().any(has_leading_zero)
    {
        let is_counted = !holds_durations(column);
        return match non_measurement(&column.name, &numbers).filter(|_| is_counted) {
            Some(NonMeasurement::Identifier) => Err(Reason::Identifier),
            Some(NonMeasurement::Date) => Err(Reason::Date),
            Some(NonMeasurement::Code) => Ok(Kind::Category),
            // Whole numbers of more digits than a float holds are keys, and no measurements.
            None if are_keys && 2 * texts > observed => Err(Reason::Identifier),
            None if are_keys => Ok(Kind::Category),
            None => Ok(Kind::Number),
        };
    }
    if holds_dates(column) {
        Err(Reason::Date)
    } else if texts > (observed / 2).max(ENOUGH_ROWS.min(observed - 1)).max(2) {
        Err(Reason::FreeText)
    } else {
        Ok(Kind::Category)
    }
}

/// Whether the column has one value and blanks, where a blank means "no" and is no gap. That holds
/// for one text, and for one number if a third of the cells are blank.
pub fn is_tick_box(column: &Column) -> bool {
    let mut cells =
        (0..column.len()).map(|row| column.cell(row)).filter(|cell| *cell != Cell::Missing);
    let is_number = column.numbers().is_ok()
        && !column.is_mostly_words()
        && !column.texts().any(has_leading_zero);
    column.has_missing()
        && (!is_number || 3 * column.missing_cells() >= column.len())
        && cells.next().is_some_and(|first| cells.all(|cell| cell == first))
}

/// Whether many different `numbers` stand beside a few words, such as `withheld`.
fn has_few_words(column: &Column, numbers: &[f64]) -> bool {
    const MOST_WORDS: usize = 3;
    let (mut words, mut values) = (HashSet::new(), HashSet::new());
    for (row, number) in numbers.iter().enumerate() {
        match number.is_nan() {
            true => words.extend(column.text_index(row)),
            false => values.extend((values.len() < ENOUGH_ROWS).then(|| number.to_bits())),
        }
        if words.len() > MOST_WORDS {
            return false;
        }
    }
    values.len() == ENOUGH_ROWS
}

/// The cells as numbers, with NaN for a missing cell and for text that is no number. A duration is
/// its seconds, in a column of such.
pub fn numbers(column: &Column) -> Cow<'_, [f64]> {
    if let Ok(numbers) = column.numbers() {
        return numbers.into();
    }
    let has_durations = holds_durations(column);
    let read = |text: &str| {
        // A value beyond a limit, such as `<0.5`, stands at that limit.
        let bound = text.trim().trim_start_matches(['<', '>', '=']).trim();
        let number = bound.parse().ok().filter(|number: &f64| number.is_finite());
        number.or_else(|| seconds(bound).filter(|_| has_durations)).unwrap_or(f64::NAN)
    };
    let of_text = Vec::from_iter(column.texts().map(read));
    let cell = |row| match (column.text_index(row), column.number(row)) {
        (Some(text), number) if number.is_nan() => of_text[text],
        (_, number) => number,
    };
    (0..column.len()).map(cell).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kind_of(name: &str, cell: impl Fn(usize) -> String) -> Result<Kind, Reason> {
        let mut column = Column::new(name);
        for row in 0..60 {
            column.push(Cell::parse(&cell(row)));
        }
        detect(&column)
    }

    #[test]
    fn columns_are_told_by_their_cells() {
        assert_eq!(kind_of("n", |row| (500 + row).to_string()), Err(Reason::Identifier));
        assert_eq!(kind_of("shop_id", |row| (row / 2 * 37).to_string()), Err(Reason::Identifier));
        assert_eq!(kind_of("paid", |row| (row * row).to_string()), Ok(Kind::Number));
        assert_eq!(
            kind_of("dose", |row| if row == 3 { "?".into() } else { format!("{row}.5") }),
            Ok(Kind::Number)
        );
        assert_eq!(
            kind_of("day", |row| format!("2024-03-{:02}T10:00:00Z", 1 + row % 9)),
            Err(Reason::Date)
        );
        assert_eq!(
            kind_of("band", |row| format!("{}-{}", row % 3, row % 3 + 9)),
            Ok(Kind::Category)
        );
        assert_eq!(kind_of("note", |row| format!("note {row}")), Err(Reason::FreeText));
        assert_eq!(kind_of("onset", |row| ["<20", ">20"][row % 2].into()), Ok(Kind::Category));
        let mut keys = Column::new("account");
        for row in 0..60 {
            let key = (1_u64 << 60) + row % 3;
            keys.push_spelled(&key.to_string(), key as f64);
        }
        assert_eq!(detect(&keys), Ok(Kind::Category));
        assert_eq!(kind_of("unit", |_| "kg".into()), Err(Reason::Constant));
        assert_eq!(kind_of("blank", |_| String::new()), Err(Reason::Empty));
    }
}
