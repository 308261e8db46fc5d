//! What a column of text cells holds, judged from all of them.

use super::numerals::{DecimalMarks, Kind, is_code, kind, plain, unit};
use crate::data::{Cell, boolean, is_time_unit};
use crate::error::{Error, Result, quote};
use crate::formats::options::{Decimal, Delimiter, FileOptions};
use crate::formats::sink::{Field, Holds};

/// A rough count of distinct cells, up to 64: each cell sets the bit that its hash picks.
#[derive(Clone, Copy, Default)]
struct Variety(u64);

impl Variety {
    #[inline]
    fn add(&mut self, cell: &str) {
        let hash = cell.bytes().fold(0_u64, |hash, byte| hash.rotate_left(7) ^ u64::from(byte));
        self.0 |= 1 << (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58);
    }

    fn count(self) -> u32 {
        self.0.count_ones()
    }
}

#[derive(Clone, Default)]
pub struct Profile {
    words: usize,
    booleans: usize,
    numerals: usize,
    distinct_words: Variety,
    distinct_numerals: Variety,
    /// How many numerals can only be read with a decimal point, and how many only with a comma.
    points: usize,
    commas: usize,
    /// The first numeral like `1,234`, with its line and mark.
    unclear: Option<(String, u32, Decimal)>,
    /// The first unit, and how many cells have it.
    unit: Option<(char, usize)>,
    has_codes: bool,
    /// The first few words that follow a numeral, as in `12 kg`, each with the numerals before it.
    measures: Vec<(String, Profile)>,
    /// The cells that are a numeral and a word, and those among them like `1. Bronze`.
    measured: usize,
    ordinals: usize,
    /// Set where a stored model has settled whether the column holds numbers.
    is_known_numeric: Option<bool>,
}

/// How to read a column's cells. A cell that does not fit becomes a [`Field::Unreadable`].
#[derive(Clone)]
pub enum Style {
    Text,
    Booleans,
    Numbers {
        mark: Decimal,
        unit: Option<char>,
        /// The word that follows the numbers, such as `kg`, without a plural's `s`.
        measure: Option<String>,
        has_codes: bool,
    },
}

/// The numeral and the word of a cell like `12 kg`. `1 year` and `2 years` have the same word.
fn split_measure(cell: &str) -> Option<(&str, &str)> {
    let (numeral, word) = cell.rsplit_once([' ', '\u{a0}']).filter(|_| cell.len() <= 40)?;
    let singular = word.strip_suffix('s').filter(|stem| stem.len() > 2).unwrap_or(word);
    let is_unit = word.len() <= 8 && !word.contains(|c: char| c.is_ascii_digit());
    is_unit.then(|| (numeral.trim_end(), singular))
}

impl Profile {
    /// Adds `count` cells with this text, the first of which is on `line`.
    pub fn add(&mut self, cell: &str, count: usize, line: u32) {
        let marks = match kind(cell) {
            Kind::Word => return self.add_word(cell, count, line),
            Kind::Boolean => return self.booleans += count,
            Kind::Numeral(marks) => marks,
        };
        match marks {
            DecimalMarks::Either => self.has_codes |= is_code(cell),
            DecimalMarks::Only(Decimal::Point) => self.points += count,
            DecimalMarks::Only(Decimal::Comma) => self.commas += count,
            DecimalMarks::Unclear(mark) if self.unclear.is_none() => {
                self.unclear = Some((cell.into(), line, mark))
            }
            DecimalMarks::Unclear(_) => {}
        }
        self.add_number(cell, count);
    }

    /// Adds numbers that have a type of their own, and so say nothing of the decimal mark.
    #[inline]
    pub fn add_number(&mut self, cell: &str, count: usize) {
        self.numerals += count;
        self.distinct_numerals.add(cell);
        let is_bare = |byte: Option<u8>| byte.is_some_and(|byte| byte.is_ascii_digit());
        if !(is_bare(cell.trim_start_matches('-').bytes().next()) && is_bare(cell.bytes().last()))
            && let Some(sign) = unit(cell)
        {
            let (first, cells) = self.unit.get_or_insert((sign, 0));
            *cells += if *first == sign { count } else { 0 };
        }
    }

    /// Adds marks that proved not to be gaps. One that `is_level` makes this a text column.
    pub fn add_words(&mut self, count: usize, is_level: bool) {
        self.words += count;
        if is_level {
            (self.booleans, self.is_known_numeric) = (0, Some(false));
        }
    }

    fn add_word(&mut self, cell: &str, count: usize, line: u32) {
        const MOST_MEASURES: usize = 4;
        self.words += count;
        self.distinct_words.add(cell);
        let is_numeral = |(numeral, _): &(&str, _)| matches!(kind(numeral), Kind::Numeral(_));
        let Some((numeral, word)) = split_measure(cell).filter(is_numeral) else { return };
        self.measured += count;
        self.ordinals += if numeral.ends_with('.') { count } else { 0 };
        let known = self.measures.iter().position(|measure| measure.0 == word);
        if known.is_none() && self.measures.len() < MOST_MEASURES {
            self.measures.push((word.into(), Self::default()));
        } else if known.is_none() {
            return;
        }
        let place = known.unwrap_or(self.measures.len() - 1);
        self.measures[place].1.add(numeral, count, line);
    }

    /// Notes what a stored model knows of the column. If most cells are numerals followed by the
    /// same unit, returns that unit and replaces `self` with the profile of those numerals. With
    /// `keeps_durations`, cells with a unit of time stay text.
    pub fn take_measure(&mut self, holds: Option<Holds>, keeps_durations: bool) -> Option<String> {
        let is_number = matches!(holds, Some(Holds::Numbers)) && !self.is_boolean();
        self.is_known_numeric = is_number.then_some(true);
        let measures = std::mem::take(&mut self.measures).into_iter();
        let (word, numerals) = measures.max_by_key(|measure| measure.1.numerals)?;
        let others = self.measured - numerals.numerals;
        // In `1 Bronze`, `2 Silver` and `3 Gold` the words are no units, however common one is.
        let is_unit = match holds {
            Some(holds) => matches!(holds, Holds::Numbers),
            None => {
                2 * numerals.numerals > self.words + self.booleans + self.numerals
                    && 2 * self.ordinals < self.measured
                    && 10 * others <= numerals.numerals
                    && (others == 0 || numerals.distinct_numerals.count() >= 8)
            }
        };
        let is_common = 2 * numerals.numerals > self.numerals + self.measured;
        (is_unit && is_common && !(keeps_durations && is_time_unit(&word))).then(|| {
            *self = Self { is_known_numeric: self.is_known_numeric, ..numerals };
            word
        })
    }

    pub fn is_empty(&self) -> bool {
        self.words + self.booleans + self.numerals == 0
    }

    pub fn has_words(&self) -> bool {
        self.words > 0
    }

    pub fn is_boolean(&self) -> bool {
        self.booleans > self.words && self.booleans + self.words > self.numerals
    }

    /// Whether at least half of the cells are numerals, or many different numerals stand beside a
    /// few words such as `withheld`.
    pub fn is_numeric(&self) -> bool {
        self.is_known_numeric.unwrap_or(
            self.numerals >= self.words + self.booleans
                || self.distinct_numerals.count() >= 12
                    && self.distinct_words.count() <= 3
                    && self.booleans == 0,
        )
    }

    /// Whether the column is numeric as it stands, or would be once its unit is taken off.
    pub fn may_be_numeric(&self) -> bool {
        self.is_numeric() || 2 * self.measured > self.words
    }

    /// The decimal mark that most of these columns' numerals show.
    pub fn mark_of<'a>(columns: impl Iterator<Item = &'a Self>) -> Option<Decimal> {
        let with_measures = columns.flat_map(|profile| {
            let measures = profile.measures.iter().map(|measure| &measure.1);
            let own = profile.is_numeric().then_some(profile);
            own.into_iter().chain(measures.filter(|numerals| 2 * numerals.numerals > profile.words))
        });
        let (points, commas) = with_measures
            .fold((0, 0), |sums, profile| (sums.0 + profile.points, sums.1 + profile.commas));
        (points + commas > 0).then_some(if commas > points {
            Decimal::Comma
        } else {
            Decimal::Point
        })
    }
}

/// What the file as a whole says about its numbers.
pub struct Conventions<'a> {
    pub options: &'a FileOptions,
    pub delimiter: Delimiter,
    pub mark: Option<Decimal>,
}

impl Conventions<'_> {
    /// The style of the column `name`, whose numerals are followed by `measure`.
    pub fn style(
        &self,
        (profile, measure): (&Profile, Option<String>),
        (position, name): (usize, &str),
        assumptions: &mut Vec<String>,
    ) -> Result<Style> {
        if !profile.is_numeric() {
            return Ok(if profile.is_boolean() { Style::Booleans } else { Style::Text });
        }
        let shown = Profile::mark_of([profile].into_iter()).or(self.mark);
        let mark = match (self.options.decimal, &profile.unclear) {
            (Some(given), _) => given,
            (None, None) => shown.unwrap_or(Decimal::Point),
            (None, Some((cell, line, written))) => {
                const SETTLE: &str = "set `decimal=point` or `decimal=comma`";
                let Some(mark) = shown.or(self.customary(*written)) else {
                    let detail =
                        format!("{} may have decimals or thousands; {SETTLE}", quote(cell));
                    return Err(Error::ambiguous(detail).in_cell(
                        *line,
                        Some(position),
                        Some(name),
                    ));
                };
                if mark != *written || shown.is_none() && mark == Decimal::Comma {
                    let value = plain(cell, mark, unit(cell)).unwrap_or_default();
                    assumptions.push(format!(
                        "{} in column {} was read as {value}; if it is not, {SETTLE}",
                        quote(cell),
                        quote(name)
                    ));
                }
                mark
            }
        };
        let unit =
            profile.unit.filter(|(_, count)| 2 * count > profile.numerals).map(|(sign, _)| sign);
        if unit == Some('%') {
            assumptions
                .push(format!("column {} is in percent, and 12% was read as 12", quote(name)));
        }
        assumptions.extend(measure.as_ref().map(|measure| {
            format!("column {} was read as numbers with the unit {}", quote(name), quote(measure))
        }));
        Ok(Style::Numbers { mark, unit, measure, has_codes: profile.has_codes })
    }

    /// The decimal mark that is customary with the delimiter: decimal commas go with semicolons.
    fn customary(&self, seen: Decimal) -> Option<Decimal> {
        match (self.delimiter, seen) {
            (Delimiter::Comma, _) => Some(Decimal::Point),
            (Delimiter::Semicolon, Decimal::Comma) => Some(Decimal::Comma),
            (Delimiter::Semicolon, Decimal::Point) | (_, Decimal::Comma) => None,
            (_, Decimal::Point) => Some(Decimal::Point),
        }
    }
}

impl Style {
    /// Reads a cell that is no gap. A censored cell is spelled anew in `spare`.
    #[inline]
    pub fn read<'a>(&self, cell: &'a str, spare: &'a mut String) -> Field<'a> {
        let finite = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
        let Self::Numbers { mark, unit, measure, has_codes } = self else {
            return match (self, boolean(cell)) {
                (Self::Booleans, Some(value)) => Field::Cell(Cell::Boolean(value)),
                (Self::Booleans, None) => Field::Unreadable(cell),
                _ => Field::Cell(Cell::Text(cell)),
            };
        };
        let measured =
            measure.as_ref().and_then(|unit| split_measure(cell).filter(|parts| parts.1 == unit));
        let numeral = measured.map_or(cell, |parts| parts.0);
        match finite(numeral).filter(|_| *mark == Decimal::Point || !numeral.contains('.')) {
            Some(number) if *has_codes && cell.bytes().all(|byte| byte.is_ascii_digit()) => {
                Field::Code(cell, number)
            }
            Some(number) => Field::Cell(Cell::Number(number)),
            None => match plain(numeral, *mark, *unit).map(|text| (finite(&text), text)) {
                Some((Some(number), _)) => Field::Cell(Cell::Number(number)),
                // A censored cell is passed on as text too, since only some models accept one.
                Some((None, censored)) => {
                    *spare = censored;
                    Field::Unreadable(spare)
                }
                None => Field::Unreadable(cell),
            },
        }
    }
}
