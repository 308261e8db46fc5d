//! Which cells of a column are gaps, where that depends on the rest of the file.

use super::profile::Profile;
use crate::data::{MISSING, Mark, missing_mark};
use crate::error::quote;
use crate::formats::FileOptions;
use crate::formats::sink::Naming;

/// The cells of a column that may be gaps, other than empty ones.
#[derive(Clone, Default)]
pub struct Marks {
    /// Each distinct mark, such as `?`, and its count.
    signs: Vec<(String, usize)>,
    /// Each distinct word for a gap, such as `NA`, and whether it has quotes.
    words: Vec<(String, bool)>,
    /// Whether some gap has no quotes.
    pub has_bare_gap: bool,
}

/// The verdict on a column's [`Marks`].
#[derive(Default)]
pub struct Gaps {
    /// The marks that are gaps.
    signs: Vec<String>,
    /// The words for a gap that are levels here, each with or without quotes.
    levels: Vec<(String, bool)>,
}

impl Marks {
    /// Notes a cell that may be a gap, and returns whether it is such.
    #[inline]
    pub fn note(&mut self, cell: &str, is_quoted: bool, options: &FileOptions) -> bool {
        if cell.starts_with(|c: char| c.is_ascii_digit()) && options.missing.is_none() {
            return false;
        } else if options.is_missing(cell) {
            self.has_bare_gap |= !is_quoted;
            let is_new = !self.words.iter().any(|word| (&*word.0, word.1) == (cell, is_quoted));
            if is_new && options.missing.is_none() && MISSING.contains(&cell) {
                self.words.push((cell.to_owned(), is_quoted));
            }
            return true;
        } else if !options.may_be_missing(cell) {
            return false;
        }
        match self.signs.iter_mut().find(|sign| sign.0 == cell) {
            Some(sign) => sign.1 += 1,
            None => self.signs.push((cell.to_owned(), 1)),
        }
        true
    }

    /// Settles the marks of the column `name`, and adds those that are no gaps to its `profile`.
    /// `quotes_tell` that the file writes its gaps without quotes.
    pub fn settle(
        &self,
        (name, profile): (&str, &mut Profile),
        quotes_tell: bool,
        naming: Naming,
        assumptions: &mut Vec<String>,
    ) -> Gaps {
        let is_level = |text: &str| naming.has_level.is_some_and(|has_level| has_level(name, text));
        let (is_text, mut gaps) = (!profile.is_numeric(), Gaps::default());
        // At scoring, a column of nothing but marks has no other cells to tell what it holds.
        let is_text = is_text || profile.is_empty() && !naming.expects_cells;
        for (sign, count) in &self.signs {
            if is_level(sign)
                || is_text
                    && missing_mark(sign) == Some(Mark::AmongNumbers)
                    && !profile.is_boolean()
            {
                profile.add_words(*count, is_level(sign));
                continue;
            }
            gaps.signs.push(sign.clone());
        }
        assumptions.extend(gaps.signs.first().map(|sign| {
            format!(
                "{} in column {} was read as a gap; if it is none, set `missing`",
                quote(sign),
                quote(name)
            )
        }));
        for (word, is_quoted) in &self.words {
            let has_quoted_twin = !is_quoted && self.words.contains(&(word.clone(), true));
            let is_quoted_text = *is_quoted && is_text;
            if is_level(word) && !has_quoted_twin
                || is_quoted_text && quotes_tell && !naming.is_scoring
            {
                gaps.levels.push((word.clone(), *is_quoted));
                profile.add_words(1, true);
            }
            if is_quoted_text && !naming.is_scoring {
                let verdict = if quotes_tell { "text, as it has quotes" } else { "a gap" };
                assumptions.push(format!(
                    "{} in column {} was read as {verdict}; if that is wrong, set `missing`",
                    quote(word),
                    quote(name)
                ));
            }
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
