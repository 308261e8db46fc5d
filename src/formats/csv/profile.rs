//! What a column of text cells holds, judged from all of them.

use super::numerals::{DecimalMarks, Kind, is_code, kind, plain, unit};
use crate::data::{Cell, boolean, is_time_unit};
use crate::error::{Error, Result, quote};
use crate::formats::options::{Decimal, Delimiter, FileOptions};
use crate::formats::sink::{Field, Sink};

#[derive(Clone, Default)]
pub struct Profile {
    words: usize,
    booleans: usize,
    numerals: usize,
    /// The numerals that only a decimal point fits, and only a decimal comma.
    points: usize,
    commas: usize,
    /// The first numeral like `1,234`, with its line and mark.
    unclear: Option<(String, u32, Decimal)>,
    /// The first unit, and how many cells have it.
    unit: Option<(char, usize)>,
    has_codes: bool,
    /// The first word to follow a numeral, as in `12 kg`, and the numerals that it follows.
    measure: Option<(String, Box<Profile>)>,
}

/// How to read a column's cells. One that does not fit is passed on as a stray.
#[derive(Clone, Copy)]
pub enum Style {
    /// Every cell as it is written, the missing ones too.
    Verbatim,
    Text,
    Booleans,
    Numbers {
        mark: Decimal,
        unit: Option<char>,
        has_codes: bool,
    },
}

impl Profile {
    pub fn add(&mut self, cell: &str, line: u32) {
        let marks = match kind(cell) {
            Kind::Word => return self.add_word(cell, line),
            Kind::Boolean => return self.booleans += 1,
            Kind::Numeral(marks) => marks,
        };
        self.numerals += 1;
        match marks {
            DecimalMarks::Either => self.has_codes |= is_code(cell),
            DecimalMarks::Only(Decimal::Point) => self.points += 1,
            DecimalMarks::Only(Decimal::Comma) => self.commas += 1,
            DecimalMarks::Unclear(mark) if self.unclear.is_none() => {
                self.unclear = Some((cell.into(), line, mark))
            }
            DecimalMarks::Unclear(_) => {}
        }
        let is_bare = |byte: Option<u8>| byte.is_some_and(|byte| byte.is_ascii_digit());
        if !(is_bare(cell.trim_start_matches('-').bytes().next()) && is_bare(cell.bytes().last()))
            && let Some(sign) = unit(cell)
        {
            let (first, count) = self.unit.get_or_insert((sign, 0));
            *count += usize::from(*first == sign);
        }
    }

    /// Adds a number that has a type of its own, and so says nothing of the decimal mark.
    pub fn add_number(&mut self) {
        self.numerals += 1;
    }

    /// Adds marks that are no gaps. A level of the model makes the column one of text.
    pub fn add_words(&mut self, count: usize, is_level: bool) {
        self.words += count + if is_level { self.numerals + self.booleans } else { 0 };
    }

    pub fn is_boolean(&self) -> bool {
        self.booleans > self.words
    }

    fn add_word(&mut self, cell: &str, line: u32) {
        self.words += 1;
        let is_unit = |word: &str| word.len() <= 8 && !word.contains(|c: char| c.is_ascii_digit());
        if cell.len() <= 40
            && let Some((number, word)) = cell.rsplit_once([' ', '\u{a0}'])
            && is_unit(word)
            && matches!(kind(number), Kind::Numeral(_))
        {
            let (first, numerals) =
                self.measure.get_or_insert_with(|| (word.into(), Box::default()));
            if first == word {
                numerals.add(number, line);
            }
        }
    }

    /// Where most cells are numerals with one word after them, returns that word and becomes the
    /// profile of the numerals. Where the model `keeps_durations`, they stay text.
    pub fn take_measure(&mut self, keeps_durations: bool) -> Option<String> {
        self.measure.take_if(|(word, _)| keeps_durations && is_time_unit(word));
        let cells = self.words + self.booleans + self.numerals;
        let (word, numerals) =
            self.measure.take().filter(|(_, numerals)| 2 * numerals.numerals > cells)?;
        *self = *numerals;
        Some(word)
    }

    pub fn is_empty(&self) -> bool {
        self.words + self.booleans + self.numerals == 0
    }

    pub fn is_numeric(&self) -> bool {
        self.numerals >= self.words + self.booleans
    }

    /// The decimal mark that most of these columns' numerals show.
    pub fn mark_of<'a>(columns: impl Iterator<Item = &'a Self>) -> Option<Decimal> {
        let numeric = columns.filter(|profile| profile.is_numeric());
        let (points, commas) = numeric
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
    pub fn style(
        &self,
        profile: &Profile,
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
        Ok(Style::Numbers { mark, unit, has_codes: profile.has_codes })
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
    /// Passes on a cell that is not missing.
    pub fn read(self, cell: &str, slot: usize, sink: &mut impl Sink) -> Result<()> {
        let finite = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
        let rewritten;
        let field = match self {
            Self::Verbatim | Self::Text => Field::Cell(Cell::Text(cell)),
            Self::Booleans => {
                boolean(cell).map_or(Field::Stray(cell), |value| Field::Cell(Cell::Boolean(value)))
            }
            Self::Numbers { mark, unit, has_codes } => {
                match finite(cell).filter(|_| mark == Decimal::Point || !cell.contains('.')) {
                    Some(number) if has_codes && cell.bytes().all(|byte| byte.is_ascii_digit()) => {
                        Field::Code(cell, number)
                    }
                    Some(number) => Field::Cell(Cell::Number(number)),
                    None => {
                        rewritten = plain(cell, mark, unit);
                        match rewritten.as_deref().and_then(finite) {
                            Some(number) => Field::Cell(Cell::Number(number)),
                            // A censored cell, too, is a stray for the models that take none.
                            None => Field::Stray(rewritten.as_deref().unwrap_or(cell)),
                        }
                    }
                }
            }
        };
        sink.add(slot, field)
    }
}
