//! The one rule for which cells are gaps. Fitting, filling and counting all follow it.
//!
//! An empty cell is always a gap. Whether a mark such as `NA` or `-` is one depends on the rest of
//! its column and of its file, so a reader first notes the [`Marks`] and then settles them.

use super::profile::Profile;
use crate::data::{MISSING, Mark, missing_mark};
use crate::error::quote;
use crate::formats::FileOptions;
use crate::formats::sink::Holds;

/// R's word for a gap, which is also North America, Namibia and sodium.
const NA: &str = "NA";

/// The cells of a column that may be gaps, other than empty ones.
#[derive(Clone, Default)]
pub struct Marks {
    /// Each distinct mark, such as `?`, and its count.
    signs: Vec<(String, usize)>,
    /// Each distinct word for a gap, such as `NA`, and whether it has quotes.
    words: Vec<(String, bool)>,
    /// Whether some gap has no quotes.
    has_bare_gap: bool,
    /// Whether some cell that is not a gap has quotes.
    has_quoted_value: bool,
    /// Whether some cell that is not a gap has no quotes.
    has_bare_value: bool,
}

/// What a whole file shows of the way that it writes gaps.
#[derive(Clone, Copy)]
pub struct GapEvidence {
    /// Whether the file has unquoted gaps, so that a quoted `"NA"` in a text column is text.
    quotes_tell: bool,
    /// Whether `NA` stands among numbers, or without quotes in several columns.
    na_is_gap: bool,
}

/// The verdict on a column's [`Marks`].
#[derive(Default)]
pub struct Gaps {
    /// The marks that are gaps.
    signs: Vec<String>,
    /// Words such as `NA` that are levels in this column, each with whether it is quoted.
    levels: Vec<(String, bool)>,
}

impl GapEvidence {
    /// For a column of numbers in a format that has nulls, where quotes say nothing.
    pub const AMONG_NUMBERS: Self = Self { quotes_tell: false, na_is_gap: true };

    pub fn of_file(marks: &[Marks], profiles: &[Profile], has_quotes: bool) -> Self {
        let is_among_numbers = |(marks, profile): (&Marks, &Profile)| {
            marks.words.iter().any(|word| word.0 == NA)
                && !profile.is_empty()
                && (profile.is_numeric() || profile.is_boolean())
        };
        let with_bare_na = marks.iter().filter(|marks| marks.has_word(NA, false)).count();
        Self {
            quotes_tell: has_quotes && marks.iter().any(|marks| marks.has_bare_gap),
            na_is_gap: with_bare_na > 1 || marks.iter().zip(profiles).any(is_among_numbers),
        }
    }
}

impl Marks {
    /// Notes `count` cells with this text, and returns whether they may be gaps.
    #[inline]
    pub fn note(
        &mut self,
        (cell, is_quoted): (&str, bool),
        count: usize,
        options: &FileOptions,
    ) -> bool {
        let starts_with_digit = cell.starts_with(|c: char| c.is_ascii_digit());
        if starts_with_digit && options.missing.is_none() || !options.may_be_missing(cell) {
            self.has_quoted_value |= is_quoted;
            self.has_bare_value |= !is_quoted;
            return false;
        } else if options.is_missing(cell) {
            self.has_bare_gap |= !is_quoted;
            if options.missing.is_none()
                && MISSING.contains(&cell)
                && !self.has_word(cell, is_quoted)
            {
                self.words.push((cell.to_owned(), is_quoted));
            }
            return true;
        }
        match self.signs.iter_mut().find(|sign| sign.0 == cell) {
            Some(sign) => sign.1 += count,
            None => self.signs.push((cell.to_owned(), count)),
        }
        true
    }

    fn has_word(&self, word: &str, is_quoted: bool) -> bool {
        self.words.iter().any(|known| (&*known.0, known.1) == (word, is_quoted))
    }

    /// Decides which marks of the column `name` are gaps, and adds the others to its `profile`.
    /// `holds` is what a stored model knows of the column.
    pub fn settle(
        &self,
        (name, profile): (&str, &mut Profile),
        (evidence, holds): (GapEvidence, Option<Holds>),
        assumptions: &mut Vec<String>,
    ) -> Gaps {
        let is_level = |text| holds.is_some_and(|holds| holds.has_level(text));
        // A column of nothing but marks has no other cells to tell what it holds.
        let is_text = match (profile.is_empty(), holds) {
            (true, Some(Holds::Levels(levels))) => !levels.are_numbers_or_flags(),
            (true, holds) => matches!(holds, Some(Holds::Text)),
            (false, _) => !profile.is_numeric() && !profile.is_boolean(),
        };
        let mut gaps = Gaps::default();
        let mut assume = |mark: &str, verdict: &str| {
            assumptions.push(format!(
                "{} in column {} was read as {verdict}; if that is wrong, set `missing`",
                quote(mark),
                quote(name)
            ));
        };
        for (sign, count) in &self.signs {
            if is_level(sign) || is_text && missing_mark(sign) == Some(Mark::AmongNumbers) {
                profile.add_words(*count, is_level(sign));
            } else {
                gaps.signs.push(sign.clone());
            }
        }
        gaps.signs.first().inspect(|sign| assume(sign, "a gap"));
        // R puts quotes around all text, and none around a gap.
        let quotes_all_text = self.has_quoted_value && !self.has_bare_value;
        for (word, is_quoted) in &self.words {
            let is_set_apart = !is_quoted && (quotes_all_text || self.has_word(word, true));
            let reason = match (is_text, *is_quoted) {
                _ if is_set_apart => continue,
                _ if is_level(word) => None,
                (true, true) if evidence.quotes_tell => Some("text, as it has quotes"),
                (true, _) if word == NA && !evidence.na_is_gap => {
                    Some("text, as the file marks no other gap that way")
                }
                (true, true) => {
                    assume(word, "a gap");
                    continue;
                }
                _ => continue,
            };
            reason.inspect(|reason| assume(word, reason));
            gaps.levels.push((word.clone(), *is_quoted));
            profile.add_words(1, true);
        }
        gaps
    }
}

impl Gaps {
    #[inline]
    pub fn has(&self, cell: &str, is_quoted: bool, options: &FileOptions) -> bool {
        match options.is_missing(cell) {
            true => !self.levels.iter().any(|level| (&*level.0, level.1) == (cell, is_quoted)),
            false => self.signs.iter().any(|sign| sign == cell),
        }
    }
}
