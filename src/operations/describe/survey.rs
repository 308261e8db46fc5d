//! Goes through the columns of labelled rows, and keeps each group's strongest traits.

use std::collections::HashSet;

use super::answer::{ComponentDescription, MOST_TRAITS, Trait};
use super::candidates::{self, Candidate, Candidates};
use super::content::Content;
use crate::data::{Cell, Column, Documents, Levels, Runs, spelling};
use crate::em::Control;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::GroupedRows;

/// The places among a group's traits that are kept for columns which the model did not see. Such a
/// trait is news, and is seldom as strong as those that the groups were made from.
const PLACES_FOR_UNMODELLED: usize = 3;
const MOST_EXAMPLES: usize = 3;
const EXCERPT_CHARACTERS: usize = 120;
/// The bytes for each row while a column is ranked: its group, weight, oddness, cell and step.
const ROW_BYTES: usize = 120;

pub struct Survey<'a> {
    rows: GroupedRows,
    /// Each group's best candidates in order: from the model's columns, and from the others.
    kept: Vec<[Vec<Candidate>; 2]>,
    /// The column of free text that has the most of it, and how many bytes that is.
    prose: Option<(&'a Column, usize)>,
    /// The memory that the request holds beside any column's words.
    bytes: usize,
    limits: &'a Limits,
    control: &'a Control,
}

impl<'a> Survey<'a> {
    /// `table_bytes` is the memory that the `count` rows take already.
    pub fn new(
        rows: GroupedRows,
        (count, table_bytes): (usize, usize),
        limits: &'a Limits,
        control: &'a Control,
    ) -> Result<Self> {
        let bytes = table_bytes + ROW_BYTES * count;
        limits.check_memory(bytes as f64)?;
        let kept = (0..rows.groups()).map(|_| Default::default()).collect();
        Ok(Self { rows, kept, prose: None, bytes, limits, control })
    }

    pub fn add_column(
        &mut self,
        column: &'a Column,
        content: Content,
        is_modelled: bool,
    ) -> Result<()> {
        self.control.check()?;
        let name = column.written_name.as_ref().unwrap_or(&column.name);
        let mut found = match content {
            Content::Numbers => candidates::of_numbers(&mut self.rows, name, column),
            Content::Levels(kind) => candidates::of_category(&mut self.rows, name, column, kind),
            Content::Dates => candidates::of_dates(&mut self.rows, name, column),
            Content::Words => self.of_text(name, column)?,
            Content::Dimension if is_modelled => {
                self.rows.add_dimension(column.values());
                return Ok(());
            }
            Content::Dimension | Content::Nothing => return Ok(()),
        };
        if column.has_missing() && !self.rows.is_one_group() {
            found = candidates::better(found, candidates::of_gaps(&mut self.rows, name, column));
        }
        self.keep(found, is_modelled);
        Ok(())
    }

    /// Adds the documents of a text model, where they came in no column.
    pub fn add_documents(&mut self, name: &str, documents: &Documents, terms: &Levels) {
        let keywords = self.rows.in_words(|row| documents.get(row), &terms.names);
        self.keep(candidates::of_keywords(name, keywords, terms), true);
    }

    fn keep(&mut self, candidates: Candidates, is_modelled: bool) {
        for (lists, candidate) in self.kept.iter_mut().zip(candidates) {
            let (list, Some(candidate)) = (&mut lists[usize::from(!is_modelled)], candidate) else {
                continue;
            };
            list.insert(list.partition_point(|other| other.order(&candidate).is_le()), candidate);
            list.truncate(MOST_TRAITS);
        }
    }

    /// Each distinct text is cut into words once.
    fn of_text(&mut self, name: &str, column: &'a Column) -> Result<Candidates> {
        const TEXTS_BETWEEN_CHECKS: usize = 1000;
        let length = column.texts().map(str::len).sum();
        if self.prose.is_none_or(|(_, longest)| length > longest) {
            self.prose = Some((column, length));
        }
        let mut runs = Runs::default();
        column.texts().take(TEXTS_BETWEEN_CHECKS).for_each(|text| runs.add(text));
        let (mut documents, mut terms) = (Documents::default(), Levels::default());
        let (mut words, mut bytes) = (Vec::new(), self.bytes);
        for (at, text) in column.texts().enumerate() {
            // A text may be one-letter words throughout, at 16 bytes for each while it is counted.
            self.limits.check_memory((bytes + 8 * text.len()) as f64)?;
            for word in runs.splitting().words(text) {
                let known = terms.len();
                words.push((terms.add(&word) as u32, 1.0));
                if terms.len() > known {
                    bytes += 2 * word.len() + 150;
                    self.limits.check_memory(bytes as f64)?;
                }
            }
            documents.push(&mut words);
            bytes += 8 + 16 * documents.get(at).len();
            if at % TEXTS_BETWEEN_CHECKS == 0 {
                self.control.check()?;
            }
        }
        let words_of = |row| column.text_index(row).map_or(&[][..], |text| documents.get(text));
        Ok(candidates::of_keywords(name, self.rows.in_words(words_of, &terms.names), &terms))
    }

    /// A group's most typical rows. Of those with the same free text, the later ones come last.
    fn examples(&self, group: usize) -> Vec<usize> {
        let (mut rows, mut seen) =
            (self.rows.typical_rows(group, 10 * MOST_EXAMPLES), HashSet::new());
        if let Some((column, _)) = self.prose {
            let (new, repeated): (Vec<usize>, Vec<usize>) = rows
                .iter()
                .partition(|&&row| column.text_index(row).is_none_or(|text| seen.insert(text)));
            rows = [new, repeated].concat();
        }
        rows.truncate(MOST_EXAMPLES);
        rows
    }

    /// Each group's description, without its name and its number of rows. `place_of` gives a
    /// row's place among those sent.
    pub fn finish(mut self, place_of: impl Fn(usize) -> usize) -> Vec<ComponentDescription> {
        let kept = std::mem::take(&mut self.kept);
        let describe = |(group, lists)| {
            let examples = self.examples(group);
            let excerpts = |(column, _): (&Column, usize)| {
                examples.iter().map(|&row| excerpt(column.cell(row))).collect()
            };
            ComponentDescription {
                weight: self.rows.share(group),
                traits: told(lists),
                excerpts: self.prose.map(excerpts),
                examples: Some(examples.iter().copied().map(&place_of).collect()),
                ..Default::default()
            }
        };
        kept.into_iter().enumerate().map(describe).collect()
    }
}

/// A group's clear traits, the strongest first, or else its strongest alone.
fn told([modelled, unmodelled]: [Vec<Candidate>; 2]) -> Vec<Trait> {
    let clear = |list: &[Candidate]| list.iter().filter(|candidate| candidate.is_clear).count();
    let count = (clear(&modelled) + clear(&unmodelled)).clamp(1, MOST_TRAITS);
    let places = MOST_TRAITS - clear(&unmodelled).min(PLACES_FOR_UNMODELLED);
    let mut all = Vec::from_iter(modelled.into_iter().take(places).chain(unmodelled));
    all.sort_by(Candidate::order);
    all.into_iter().take(count).map(|candidate| candidate.found).collect()
}

/// The start of a cell's text.
fn excerpt(cell: Cell) -> String {
    let text = spelling(cell).unwrap_or_default();
    match text.char_indices().nth(EXCERPT_CHARACTERS) {
        Some((end, _)) => format!("{}\u{2026}", &text[..end]),
        None => text.into_owned(),
    }
}
