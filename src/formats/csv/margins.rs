//! Lines among and below a table's rows that are no data: totals and notes.

use std::collections::BTreeMap;

use super::body::Body;
use super::records::Record;
use crate::error::Result;
use crate::formats::cells::Profile;
use crate::formats::cells::numerals::{Kind, kind, plain, unit};
use crate::formats::{Decimal, FileOptions};

/// How spreadsheets label a last line that sums up those above.
const SUMMARIES: [&str; 11] = [
    "Total",
    "Totals",
    "Grand total",
    "Sum",
    "Summe",
    "Gesamt",
    "Totale",
    "Totaal",
    "Average",
    "Mean",
    "Median",
];
/// Labels that only count below one of the [`SUMMARIES`], since they can be data too.
const FURTHER_SUMMARIES: [&str; 7] = ["Min", "Max", "Minimum", "Maximum", "Count", "Std", "SD"];

#[derive(Clone, Copy, PartialEq)]
pub enum Margin {
    /// A line at the end with a label such as `Total`.
    Summary,
    /// A line whose numbers are the sums of those above.
    Sums,
    Note,
}

impl Margin {
    pub fn assumption(self, line: u32) -> String {
        let what = match self {
            Self::Summary => "a total; if it is none, rename it",
            Self::Sums => "the sums of those above; if it is data, move it up",
            Self::Note => "a note; if it is data, move it up",
        };
        format!("line {line} was left out as {what}")
    }
}

/// Whether the first cell that `record` has is like `Subtotal` or `North total`.
#[inline]
pub fn may_be_subtotal(record: &Record) -> bool {
    let label = record.first_filled().map_or("", |cell| cell.1.trim_end_matches(':')).as_bytes();
    [&b"total"[..], b"subtotal", b"summe"].iter().any(|word| {
        label.len() >= word.len()
            && (label[..word.len()].eq_ignore_ascii_case(word)
                || label[label.len() - word.len()..].eq_ignore_ascii_case(word))
    })
}

/// What the first pass over a file has learned.
pub struct Survey<'a> {
    pub body: &'a Body<'a>,
    pub profiles: &'a [Profile],
    /// The last few records that are not empty.
    pub tail: &'a [Record],
    /// Whether some record [`may_be_subtotal`].
    pub has_subtotal_labels: bool,
    pub mark: Decimal,
    pub options: &'a FileOptions,
    /// Whether a lone text may be a note. In a file of documents it is a row.
    pub has_notes: bool,
}

impl Survey<'_> {
    /// The totals and notes, by line number.
    pub fn margins(&self) -> Result<BTreeMap<u32, Margin>> {
        let is_numeric = |profile: &Profile| profile.may_be_numeric() && !profile.is_empty();
        if !self.profiles.iter().any(is_numeric) {
            return Ok(BTreeMap::new());
        }
        let may_be_margin = |record: &&Record| {
            self.is_lone_text(record)
                || self.is_labelled(record, &SUMMARIES)
                || self.is_labelled(record, &FURTHER_SUMMARIES)
        };
        let run = self.tail.len() - self.tail.iter().rev().take_while(may_be_margin).count();
        let candidate = self.tail[..run].last().filter(|last| self.exceeds_first_rows(last));
        let mut margins = match candidate.is_some() || self.has_subtotal_labels {
            true => self.sums(candidate.map(|record| record.line))?,
            false => BTreeMap::new(),
        };
        let mut has_begun = candidate.is_some_and(|record| margins.contains_key(&record.line));
        for (at, record) in self.tail.iter().enumerate().skip(run) {
            let is_lone = self.is_lone_text(record) && !self.is_labelled(record, &SUMMARIES);
            has_begun |= match is_lone {
                true => self.is_surely_a_note(at) || self.is_surely_a_note(at + 1),
                false => self.is_labelled(record, &SUMMARIES),
            };
            let margin = if is_lone { Margin::Note } else { Margin::Summary };
            margins.extend(has_begun.then_some((record.line, margin)));
        }
        Ok(margins)
    }

    fn words(&self, record: &Record) -> usize {
        let is_word = |cell: &&str| !self.options.may_be_missing(cell) && kind(cell) == Kind::Word;
        record.cells().filter(is_word).count()
    }

    /// Whether the record has one word, which is its first cell, and which no other row shows.
    fn has_own_label(&self, record: &Record) -> bool {
        let Some((position, label)) = record.first_filled() else { return false };
        let others =
            || self.body.head.iter().chain(self.tail).filter(|other| other.line != record.line);
        self.body.width > 1
            && self.words(record) == 1
            && kind(label) == Kind::Word
            && self.body.head.iter().filter(|other| other.line < record.line).count() > 1
            && others().all(|other| other.get(position) != label)
    }

    fn is_labelled(&self, record: &Record, labels: &[&str]) -> bool {
        let label = record.first_filled().map_or("", |cell| cell.1.trim_end_matches(':'));
        labels.iter().any(|known| known.eq_ignore_ascii_case(label)) && self.has_own_label(record)
    }

    fn is_lone_text(&self, record: &Record) -> bool {
        self.has_notes && record.filled() == 1 && self.has_own_label(record)
    }

    /// Whether the record at this place in the tail is a lone text that is no row's name: it follows
    /// an empty line, stands among numbers, or reads like a footnote.
    fn is_surely_a_note(&self, at: usize) -> bool {
        let Some(record) = self.tail.get(at).filter(|record| self.is_lone_text(record)) else {
            return false;
        };
        let (position, text) = record.first_filled().unwrap_or_default();
        let is_typed =
            self.profiles.get(position).is_some_and(|p| p.is_numeric() || p.is_boolean());
        at > 0 && record.line > self.tail[at - 1].line + 1
            || is_typed && self.body.width > 2 && !text.starts_with(|c: char| c.is_ascii_digit())
            || text.starts_with('*')
            || text.contains(": ") && self.body.head[0].get(position).find(": ").is_none()
    }

    /// A numeral's value and its step: 0.01 for two decimal places, and 0 for a whole number.
    fn number(&self, cell: &str) -> Option<(f64, f64)> {
        let text = plain(cell, self.mark, unit(cell))?;
        let step =
            text.split_once('.').map_or(0.0, |(_, places)| 0.1_f64.powi(places.len() as i32));
        Some((text.parse().ok()?, step))
    }

    /// The numbers of `record` that are not 0, each with its position and its step.
    fn claims(&self, record: &Record) -> Vec<(usize, (f64, f64))> {
        let claim = |(position, cell)| Some((position, self.number(cell)?));
        let claims = record.cells().enumerate().take(self.body.width).filter_map(claim);
        claims.filter(|(_, (value, _))| *value != 0.0).collect()
    }

    /// Whether at least half the numbers of `last` exceed all above them in the file's first rows.
    /// This cheap test spares most files the pass that adds up the columns.
    fn exceeds_first_rows(&self, last: &Record) -> bool {
        let claims = self.claims(last);
        let exceeds = |&&(position, (claimed, _)): &&(usize, (f64, f64))| {
            let above = self.body.head.iter().filter(|record| record.line < last.line);
            let mut above = above.filter_map(|record| self.number(record.get(position)));
            above.all(|(value, _)| value.abs() < claimed.abs())
        };
        2 * claims.iter().filter(exceeds).count() >= claims.len().max(1)
    }

    /// The lines that equal the sums above them: subtotals, and the `candidate` for a grand total.
    fn sums(&self, candidate: Option<u32>) -> Result<BTreeMap<u32, Margin>> {
        let blank = vec![Sum::default(); self.body.width];
        let (mut found, mut overall, mut section) = (BTreeMap::new(), blank.clone(), blank.clone());
        self.body.for_each(|record| {
            let is_subtotal = may_be_subtotal(record) && self.words(record) == 1;
            let claims = self.claims(record);
            let holding = |sums: &[Sum], fewest_terms| {
                let holds = |(position, claim): &&(usize, _)| {
                    sums[*position].terms >= fewest_terms && sums[*position].is(*claim)
                };
                Some(claims.iter().filter(holds).count())
                    .filter(|count| 2 * count >= claims.len().max(1))
            };
            // One column may add up by chance, so it needs a label or a row that is otherwise empty.
            let is_enough = |count| {
                count > 1 || has_total_label(record) || record.len() > 1 && record.filled() == 1
            };
            if is_subtotal && holding(&section, 1).or(holding(&overall, 1)).is_some()
                || candidate == Some(record.line) && holding(&overall, 4).is_some_and(is_enough)
            {
                found.insert(record.line, Margin::Sums);
                section.clone_from(&blank);
                return Ok(());
            }
            for (position, term) in claims {
                overall[position].add(term);
                section[position].add(term);
            }
            Ok(())
        })?;
        Ok(found)
    }
}

fn has_total_label(record: &Record) -> bool {
    record.cells().map(str::to_lowercase).any(|cell| {
        cell == "all" || ["total", "sum", "gesamt"].iter().any(|label| cell.contains(label))
    })
}

#[derive(Clone, Default)]
struct Sum {
    value: f64,
    terms: usize,
    /// The unit of the finest decimal place among the terms.
    step: Option<f64>,
}

impl Sum {
    fn add(&mut self, (value, step): (f64, f64)) {
        let step = if step > 0.0 { step } else { 1.0 };
        self.step = Some(self.step.map_or(step, |finest| finest.min(step)));
        (self.value, self.terms) = (self.value + value, self.terms + 1);
    }

    fn is(&self, (claimed, step): (f64, f64)) -> bool {
        // The terms may have been rounded after they were added.
        let term_step = self.step.map_or(0.0, |finest| finest.min(step));
        let slack = 0.5 * step + 0.6 * term_step * (self.terms as f64).sqrt();
        (self.value - claimed).abs() <= slack + 1e-9 * self.value.abs()
    }
}
