//! How a column writes its dates and times, learned from its cells, so that others can be written
//! like them.
//!
//! A few cells each propose patterns for `strftime`, one for every order of day, month and year.
//! The winner is the one that writes the most cells back as they were.

use std::collections::HashSet;

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::{self, BrokenDownTime};

/// How many cells propose patterns, and how many judge them.
const PROPOSERS: usize = 12;
const JUDGES: usize = 400;
/// A longer text is no date.
const LONGEST: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DateFormat {
    /// The pattern for reading, which stops before any zone. Times are taken as they are written.
    read: String,
    written: String,
}

/// Runs of digits, runs of letters, and single other characters.
fn tokens(text: &str) -> Vec<&str> {
    let class = |letter: char| (letter.is_ascii_digit(), letter.is_alphabetic());
    let (mut tokens, mut rest) = (Vec::new(), text);
    while let Some(first) = rest.chars().next() {
        let run = rest.find(|letter| class(letter) != class(first)).unwrap_or(rest.len());
        let token;
        (token, rest) =
            rest.split_at(if class(first) == (false, false) { first.len_utf8() } else { run });
        tokens.push(token);
    }
    tokens
}

fn is_digits(token: &str) -> bool {
    token.starts_with(|letter: char| letter.is_ascii_digit())
}

/// The directive that reads the whole `word`, if it is a month, a weekday, or AM or PM.
fn directive_of(word: &str) -> Option<char> {
    let reads = |directive: &char| BrokenDownTime::parse(format!("%{directive}"), word).is_ok();
    ['b', 'B', 'a', 'A', 'p'].into_iter().find(reads)
}

/// Whether the day and the month have a leading zero, and whether the hour has.
type Padding = (bool, bool);

impl DateFormat {
    fn push(&mut self, flag: &str, directive: char) {
        self.read += &format!("%{directive}");
        self.written += &format!("%{flag}{directive}");
    }

    /// The pattern of `tokens`, whose numbers of one or two digits are the fields in `order`.
    fn propose(tokens: &[&str], order: &str, (pads_date, pads_hour): Padding) -> Option<Self> {
        let mut format = Self { read: String::new(), written: String::new() };
        let (mut order, flag) = (order.chars(), |pads| if pads { "" } else { "-" });
        let has_meridiem = tokens.iter().any(|word| directive_of(word) == Some('p'));
        let has = |format: &Self, directives: &str| {
            directives.chars().any(|own| format.read.contains(&format!("%{own}")))
        };
        for (at, &token) in tokens.iter().enumerate() {
            let (before, after) =
                (tokens.get(at.wrapping_sub(1)).copied(), tokens.get(at + 1).copied());
            let is_fraction = format.read.ends_with("%S.");
            let is_complete = has(&format, "M") && has(&format, "Yy") && !is_fraction;
            match directive_of(token).filter(|_| !is_digits(token)) {
                Some('p') => {
                    format.push("", if token.starts_with(char::is_uppercase) { 'p' } else { 'P' })
                }
                Some(name) => {
                    format.push(if token.ends_with(char::is_uppercase) { "^" } else { "" }, name)
                }
                None if is_digits(token)
                    && before == Some(":")
                    && has(&format, "HI")
                    && !has(&format, "S") =>
                {
                    format.push("", if has(&format, "M") { 'S' } else { 'M' });
                }
                None if is_digits(token) && is_fraction => {
                    format.push(&token.len().min(9).to_string(), 'f')
                }
                None if is_complete && ![":", ".", " "].contains(&token) => {
                    format.written += &tokens[at..].concat().replace('%', "%%");
                    format.read.truncate(format.read.trim_end().len());
                    break;
                }
                // A longer word may be a month in another language.
                None if !is_digits(token) && token.chars().count() > "at".len() => return None,
                None if !is_digits(token) => {
                    let literal = token.replace('%', "%%");
                    format.read += &literal;
                    format.written += &literal;
                }
                None if after == Some(":") && token.len() <= 2 && !has(&format, "HI") => {
                    format.push(flag(pads_hour), if has_meridiem { 'I' } else { 'H' });
                }
                None if token.len() == 8 => "Ymd".chars().for_each(|field| format.push("", field)),
                None if token.len() == 4 => format.push("", 'Y'),
                None => {
                    // No one writes the year, the day and then the month.
                    let needs_month = has(&format, "Yy") && !has(&format, "mbB");
                    let field = order.next().filter(|&field| field != 'd' || !needs_month)?;
                    format.push(flag(pads_date || field == 'y'), field);
                }
            }
        }
        let count = |directives: &str| {
            directives
                .chars()
                .map(|own| format.read.matches(&format!("%{own}")).count())
                .sum::<usize>()
        };
        let is_date = count("Yy") == 1 && count("mbB") == 1;
        (is_date || count("YymbBd") == 0 && count("M") == 1).then_some(format)
    }

    /// The format of these `texts`, if it reads nine in ten of them.
    pub fn of(texts: &[&str]) -> Option<Self> {
        let spread = |most: usize| {
            texts.iter().step_by(texts.len().div_ceil(most).max(1)).map(|text| text.trim())
        };
        let (mut candidates, mut seen) = (Vec::new(), HashSet::new());
        for text in spread(PROPOSERS).filter(|text| text.len() <= LONGEST) {
            let tokens = tokens(text);
            // Where the cells leave it open, dots mean that the day comes first, as in Europe.
            let orders = if tokens.get(1) == Some(&".") {
                ["dmy", "mdy", "dy", "ymd"]
            } else {
                ["mdy", "dmy", "dy", "ymd"]
            };
            for order in orders.into_iter().chain(["y"]) {
                let paddings = [(true, true), (false, false), (true, false), (false, true)];
                let proposed = paddings
                    .into_iter()
                    .filter_map(|padding| Self::propose(&tokens, order, padding));
                candidates.extend(proposed.filter(|format| seen.insert(format.clone())));
            }
        }
        let merit = |format: &Self| {
            let read =
                Vec::from_iter(spread(JUDGES).filter_map(|text| Some((text, format.read(text)?))));
            let same =
                read.iter().filter(|(text, moment)| format.write(*moment).as_deref() == Some(text));
            // The first of each month also reads as days in January, and is far likelier.
            let are_firsts = read.iter().all(|(_, moment)| moment.day() == 1);
            (same.count(), read.len(), are_firsts)
        };
        let (merit, best) = candidates
            .into_iter()
            .rev()
            .map(|format| (merit(&format), format))
            .max_by_key(|own| own.0)?;
        (10 * merit.1 >= 9 * spread(JUDGES).count()).then_some(best)
    }

    /// The format that reads by this `strptime` pattern.
    pub fn reading(pattern: &str) -> Self {
        Self { read: pattern.to_owned(), written: pattern.to_owned() }
    }

    pub fn pattern(&self) -> &str {
        &self.read
    }

    /// A time with no date is on the first day of 1970, and a month with no day is at its first.
    pub fn read(&self, text: &str) -> Option<DateTime> {
        let Ok((fields, _)) = BrokenDownTime::parse_prefix(&self.read, text.trim()) else {
            // Writers of ISO 8601 leave out a time of midnight, and a fraction of 0.
            return text.trim().trim_end_matches('Z').parse().ok();
        };
        let day = Date::new(
            fields.year().unwrap_or(1970),
            fields.month().unwrap_or(1),
            fields.day().unwrap_or(1),
        );
        Some(day.ok()?.to_datetime(fields.to_time().unwrap_or_default()))
    }

    /// `None` for a year that two digits cannot hold.
    pub fn write(&self, moment: DateTime) -> Option<String> {
        strtime::format(&self.written, moment).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_moment_is_written_like_the_examples() {
        let moment = jiff::civil::date(2031, 7, 4).at(15, 6, 9, 250_000_000);
        for (examples, want) in [
            ("2020-01-02|2020-03-04", "2031-07-04"),
            ("2020-01-02T10:00:00Z", "2031-07-04T15:06:09Z"),
            ("2020-01-02 10:00:00.123+02:00", "2031-07-04 15:06:09.250+02:00"),
            ("2020-01-02 10:00 UTC", "2031-07-04 15:06 UTC"),
            ("02.01.2020|05.11.2020", "04.07.2031"),
            ("1/2/2020|3/25/2020", "7/4/2031"),
            ("01/02/20 09:30|25/03/20 11:00", "04/07/31 15:06"),
            ("01/02/2020|01/03/2020", "04/07/2031"),
            ("3/25/2020 9:30 AM|3/26/2020 11:30 PM", "7/4/2031 3:06 PM"),
            ("May 1, 2020|March 12, 2021", "July 4, 2031"),
            ("01-MAR-20|15-APR-20", "04-JUL-31"),
            ("Tue, 03 Mar 2020 10:00:00 GMT", "Fri, 04 Jul 2031 15:06:09 GMT"),
            ("2020-03|2020-04", "2031-07"),
            ("20200331", "20310704"),
            ("2020-01-02|2020-01-02T08:00:00|2020-01-02T16:00:00", "2031-07-04T15:06:09"),
            ("09:15|14:05", "15:06"),
        ] {
            let format = DateFormat::of(&Vec::from_iter(examples.split('|'))).expect(examples);
            assert_eq!(format.write(moment).as_deref(), Some(want), "{examples}");
        }
    }

    #[test]
    fn other_text_has_no_format() {
        for examples in [&["1.20.3", "44.0.17"][..], &["3 mars 2020"], &["%"], &[]] {
            assert_eq!(DateFormat::of(examples), None, "{examples:?}");
        }
    }
}
