//! Decides what a column is from its cells.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::data::{Cell, Column};

/// With fewer rows, cells that all differ say nothing about what a column is.
const ENOUGH_ROWS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Category,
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
    let Some(first) =
        (0..column.len()).map(|row| column.cell(row)).find(|&cell| cell != Cell::Missing)
    else {
        return Err(Reason::Empty);
    };
    if (0..column.len()).all(|row| [Cell::Missing, first].contains(&column.cell(row))) {
        return Err(Reason::Constant);
    } else if matches!(first, Cell::Boolean(_)) {
        return Ok(Kind::Category);
    }
    let (numbers, texts) = (numbers(column), column.texts().count());
    let count = numbers.iter().filter(|number| !number.is_nan()).count();
    // A few words among numbers are stand-ins for missing cells. Leading zeros mark a code.
    if 5 * count >= 4 * observed && !column.texts().any(has_leading_zero) {
        return if is_identifier(&column.name, &numbers, count) {
            Err(Reason::Identifier)
        } else {
            Ok(Kind::Number)
        };
    }
    if 10 * column.texts().filter(|text| is_date(text)).count() > 9 * texts {
        Err(Reason::Date)
    } else if texts > (observed / 2).max(ENOUGH_ROWS.min(observed - 1)).max(2) {
        Err(Reason::FreeText)
    } else {
        Ok(Kind::Category)
    }
}

/// The cells as numbers, with NaN for a missing cell and for text that is no number.
pub fn numbers(column: &Column) -> Cow<'_, [f64]> {
    let read = |row| match column.cell(row) {
        // A value beyond a limit, such as `<0.5`, stands at that limit.
        Cell::Text(text) if column.number(row).is_nan() => {
            let number = text.trim().trim_start_matches(['<', '>', '=']).trim().parse();
            number.ok().filter(|number: &f64| number.is_finite()).unwrap_or(f64::NAN)
        }
        _ => column.number(row),
    };
    column.numbers().map_or_else(|_| (0..column.len()).map(read).collect(), Cow::Borrowed)
}

fn has_leading_zero(text: &str) -> bool {
    text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whole numbers that count the rows, or many whole numbers under a name that says so.
fn is_identifier(name: &str, numbers: &[f64], count: usize) -> bool {
    let observed = || numbers.iter().copied().filter(|number| !number.is_nan());
    if count < ENOUGH_ROWS || observed().any(|number| number.fract() != 0.0) {
        return false;
    }
    let (lower, mut seen) = (name.to_lowercase(), HashSet::new());
    let last_word = lower.rsplit(|letter: char| !letter.is_alphanumeric()).next();
    if matches!(last_word, Some("id" | "key" | "zip" | "zipcode" | "postcode"))
        || name.ends_with("Id")
        || name.ends_with("ID") && name != name.to_uppercase()
    {
        return observed().any(|number| seen.insert(number.to_bits()) && seen.len() >= ENOUGH_ROWS);
    }
    let range = observed().fold(f64::MIN, f64::max) - observed().fold(f64::MAX, f64::min);
    // Measurements that filled half of their range would have repeats.
    range <= 2.0 * count as f64 && observed().all(|number| seen.insert(number.to_bits()))
}

/// Whether `text` is like `2024-03-01`, `1/3/24 14:05` or `14:05`.
fn is_date(text: &str) -> bool {
    let start = text.trim().split([' ', 'T']).next().unwrap_or_default();
    let has_parts = |separator: char, counts: &[usize]| {
        let is_digits = |part: &str| {
            (1..=4).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit())
        };
        counts.contains(&start.split(separator).count())
            && start.split(separator).take(2).all(is_digits)
    };
    has_parts('-', &[3]) || has_parts('/', &[3]) || has_parts('.', &[3]) || has_parts(':', &[2, 3])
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
        assert_eq!(kind_of("unit", |_| "kg".into()), Err(Reason::Constant));
        assert_eq!(kind_of("blank", |_| String::new()), Err(Reason::Empty));
    }
}
