//! How a column writes its numbers, so that a filled cell looks like its neighbours.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::numerals::GROUPERS;
use crate::data::{as_clock, seconds};
use crate::formats::Decimal;

/// A cell with this many digits or more is taken for an unrounded float.
const FLOAT_DIGITS: usize = 14;

#[derive(Clone, Debug, PartialEq)]
pub enum Notation {
    Numeral(Numeral),
    /// Seconds as `01:02:03`, with or without a fraction.
    Clock {
        has_fraction: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Numeral {
    /// The text around the digits of a positive number, and of a negative one.
    positive: (String, String),
    negative: (String, String),
    mark: char,
    grouper: Option<char>,
    /// The least and the most decimal places. `None` writes all digits.
    places: Option<(usize, usize)>,
    /// The value of one written unit, such as 60 seconds for `min`.
    scale: f64,
    /// Whether the cells are strings in a format that has numbers too.
    is_string: bool,
}

/// One cell, taken apart.
struct Parts<'a> {
    around: (&'a str, &'a str),
    is_negative: bool,
    mark: Option<char>,
    grouper: Option<char>,
    /// The digits before and after the decimal mark.
    digits: (usize, usize),
    ends_in_zero: bool,
    scale: f64,
}

impl<'a> Parts<'a> {
    /// Takes apart `text`. Its known `value` tells the decimal mark from a thousands separator.
    fn of(text: &'a str, value: f64) -> Option<Self> {
        let is_digit = |c: char| c.is_ascii_digit();
        let (start, end) = (text.find(is_digit)?, text.rfind(is_digit)? + 1);
        let start = start - usize::from(text[..start].ends_with(['.', ',']));
        let (around, numeral) = ((&text[..start], &text[end..]), &text[start..end]);
        let scale = seconds(&format!("1{}", around.1)).filter(|_| seconds(text) == Some(value));
        let scale = scale.unwrap_or(1.0);
        // A numeral with an exponent shows no decimal places to round to.
        let with_mark = |mark: char| {
            let (whole, fraction) = numeral.split_once(mark).unwrap_or((numeral, ""));
            fraction.chars().all(is_digit).then_some(())?;
            let grouper = whole.chars().find(|&c| !is_digit(c));
            let whole = String::from_iter(whole.chars().filter(|&c| Some(c) != grouper));
            let read = scale * format!("0{whole}.{fraction}").parse::<f64>().ok()?;
            let is_grouper = |c| ['.', ','].contains(&c) || GROUPERS.contains(&c);
            ((read - value.abs()).abs() <= 1e-9 * read && grouper.is_none_or(is_grouper)).then(
                || Self {
                    around,
                    is_negative: value < 0.0,
                    mark: (!fraction.is_empty()).then_some(mark),
                    grouper,
                    digits: (whole.len(), fraction.len()),
                    ends_in_zero: fraction.ends_with('0'),
                    scale,
                },
            )
        };
        with_mark('.').or_else(|| with_mark(','))
    }
}

fn commonest<T: Ord>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_insert(0) += 1);
    counts.into_iter().max_by_key(|entry| entry.1).map(|entry| entry.0)
}

impl Notation {
    /// The notation of `examples`, each a cell's text and the number that it was read as. `mark` is
    /// the file's decimal mark, for a column that shows none.
    pub fn of(examples: &[(Cow<str>, f64)], mark: Decimal) -> Option<Self> {
        let clocks = || examples.iter().filter(|example| example.0.contains(':'));
        if 2 * clocks().count() > examples.len() {
            return Some(Self::Clock {
                has_fraction: clocks().any(|clock| clock.1.fract() != 0.0),
            });
        }
        let mut cells = Vec::from_iter(
            examples.iter().filter_map(|(text, value)| Parts::of(text.trim(), *value)),
        );
        // Durations may have several units, and only the commonest is written.
        let scale = f64::from_bits(commonest(cells.iter().map(|cell| cell.scale.to_bits()))?);
        cells.retain(|cell| cell.scale == scale);
        let around = |is_negative| {
            let signed = cells.iter().filter(|cell| cell.is_negative == is_negative);
            commonest(signed.map(|cell| cell.around))
                .map(|(before, after)| (before.to_owned(), after.to_owned()))
        };
        let unsigned = |text: String| text.replace(['-', '\u{2212}', '(', ')'], "");
        let positive = around(false)
            .or_else(|| around(true).map(|(before, after)| (unsigned(before), unsigned(after))))?;
        let negative = around(true)
            .unwrap_or_else(|| (format!("-{}", positive.0.replace('+', "")), positive.1.clone()));
        let grouper =
            commonest(cells.iter().filter(|cell| cell.digits.0 > 3).map(|cell| cell.grouper));
        let mark = commonest(cells.iter().filter_map(|cell| cell.mark)).unwrap_or(
            match (grouper.flatten(), mark) {
                (Some(','), _) | (None, Decimal::Point) => '.',
                (Some('.'), _) | (_, Decimal::Comma) => ',',
                _ => '.',
            },
        );
        let is_rounded = |cell: &&Parts| cell.digits.0 + cell.digits.1 < FLOAT_DIGITS;
        let places = || cells.iter().filter(is_rounded).map(|cell| cell.digits.1);
        // `22.0` and `4.50` show how many places the column always has.
        let padded = cells.iter().filter(|cell| cell.ends_in_zero).map(|cell| cell.digits.1);
        let least = commonest(padded).or(places().min()).unwrap_or(0);
        let places = places().max().filter(|_| 2 * places().count() > examples.len());
        Some(Self::Numeral(Numeral {
            positive,
            negative,
            mark,
            grouper: grouper.flatten(),
            places: places.map(|most| (least.min(most), most)),
            scale,
            is_string: false,
        }))
    }

    /// The same notation, for cells that are strings of JSON, Parquet or Arrow.
    pub fn in_strings(self) -> Self {
        match self {
            Self::Numeral(numeral) => Self::Numeral(Numeral { is_string: true, ..numeral }),
            clock => clock,
        }
    }

    /// Whether cells are numbers with nothing around them and no grouping.
    pub fn is_bare(&self) -> bool {
        matches!(self, Self::Numeral(numeral) if numeral.is_bare())
    }

    /// Whether cells are numbers as JSON writes them.
    pub fn is_json(&self) -> bool {
        matches!(self, Self::Numeral(numeral) if numeral.is_bare() && numeral.mark == '.' && !numeral.is_string)
    }

    /// Rounds `value` to the column's decimal places. A column of plain integers may lack decimals
    /// by accident, so there the value is left for the request's `round` to decide.
    pub fn round(&self, value: f64) -> f64 {
        let (places, scale) = match self {
            Self::Clock { has_fraction } => (if *has_fraction { 3 } else { 0 }, 1.0),
            Self::Numeral(Numeral { places: Some((_, most)), scale, .. })
                if *most > 0 || !self.is_bare() =>
            {
                (*most, *scale)
            }
            Self::Numeral(_) => return value,
        };
        format!("{:.places$}", value / scale).parse().map_or(value, |read: f64| read * scale + 0.0)
    }

    /// Writes a `value` that [`Self::round`] has given.
    pub fn write(&self, value: f64) -> String {
        let Self::Numeral(numeral) = self else { return as_clock(value) };
        let size = value.abs() / numeral.scale;
        let (least, digits) = match numeral.places {
            Some((least, most)) if most > 0 || !numeral.is_bare() => {
                (least, format!("{size:.most$}"))
            }
            _ => (0, size.to_string()),
        };
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        let (before, after) = if value < 0.0 { &numeral.negative } else { &numeral.positive };
        let mut text = before.clone();
        for (at, digit) in whole.char_indices() {
            text.extend(numeral.grouper.filter(|_| at > 0 && (whole.len() - at) % 3 == 0));
            text.push(digit);
        }
        let fraction = &fraction[..fraction.trim_end_matches('0').len().max(least)];
        text.extend((!fraction.is_empty()).then_some(numeral.mark));
        text + fraction + after
    }
}

impl Numeral {
    fn is_bare(&self) -> bool {
        self.positive.0.is_empty() && self.positive.1.is_empty() && self.grouper.is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_written_like_its_neighbours() {
        for (examples, value, want) in [
            (&[("$28.71", 28.71), ("$3.00", 3.0)][..], 18.159, "$18.16"),
            (&[("10%", 10.0)], 7.6, "8%"),
            (&[("1.234,50 €", 1234.5), ("12,00 €", 12.0)], -20_000.0, "-20.000,00 €"),
            (&[("($5.25)", -5.25)], 1.0, "$1.00"),
            (&[("($5.25)", -5.25), ("$1,200.10", 1200.1)], -1234.5, "($1,234.50)"),
            (&[("12,500", 12_500.0), ("0", 0.0)], 1234.56, "1,235"),
            (&[("12,500", 12.5)], 1.23456, "1,235"),
            (&[("22.0", 22.0), ("0.42", 0.42), ("7.0", 7.0)], 28.0, "28.0"),
            (&[("5", 5.0), ("2.25", 2.25)], 3.104, "3.1"),
            (&[("5", 5.0)], 3.104, "3.104"),
            (&[("0.1234567890123456", 0.1234567890123456)], 1.0 / 3.0, "0.3333333333333333"),
            (&[("1.5 kg", 1.5)], -0.01, "0.0 kg"),
            (&[("250ms", 0.25), ("90ms", 0.09), ("2s", 2.0)], 0.1234, "123ms"),
            (&[("01:00:05", 3605.0)], 61.4, "00:01:01"),
        ] {
            let examples =
                Vec::from_iter(examples.iter().map(|&(text, value)| (text.into(), value)));
            let notation = Notation::of(&examples, Decimal::Point).unwrap();
            assert_eq!(notation.write(notation.round(value)), want);
        }
    }
}
