//! Documents as sparse counts of terms.

use std::ops::Range;

use super::{Levels, Runs};

#[derive(Clone, Debug, Default)]
pub struct Documents {
    /// A term and its count, which is above 0. No term is twice in a document.
    entries: Vec<(u32, f64)>,
    /// Where each document's entries end.
    ends: Vec<usize>,
}

/// Documents as they were read, with the names of their terms.
#[derive(Debug, Default)]
pub struct Texts {
    pub documents: Documents,
    pub terms: Levels,
    /// The keys or columns that held raw text.
    pub text_columns: Levels,
    /// How many numbers stood beside raw text.
    pub counts_left_out: usize,
    pub has_zero_counts: bool,
    pub runs: Runs,
}

impl Texts {
    /// The documents at `rows`, without the record of how they were read.
    pub fn select(&self, rows: &[usize]) -> Self {
        let mut documents = Documents::default();
        rows.iter().for_each(|&row| documents.push(&mut self.documents.get(row).to_vec()));
        Self { documents, terms: self.terms.clone(), ..Self::default() }
    }

    /// The terms, in descending order of document frequency.
    pub fn commonest_terms(&self) -> impl Iterator<Item = &String> {
        let mut counts = vec![0_usize; self.terms.len()];
        self.documents.entries.iter().for_each(|entry| counts[entry.0 as usize] += 1);
        let mut terms = Vec::from_iter(self.terms.names.iter().zip(counts));
        terms.sort_by_key(|&(name, count)| (std::cmp::Reverse(count), name));
        terms.into_iter().map(|(name, _)| name)
    }
}

impl Documents {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn entry_count(&self) -> usize {
        self.entries.len()
    }

    fn span(&self, document: usize) -> Range<usize> {
        document.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[document]
    }

    pub fn get(&self, document: usize) -> &[(u32, f64)] {
        &self.entries[self.span(document)]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[(u32, f64)]> {
        (0..self.len()).map(|document| self.get(document))
    }

    /// Adds a document, and leaves `entries` empty. They may be in any order, with repeats.
    pub fn push(&mut self, entries: &mut Vec<(u32, f64)>) {
        merge_terms(entries);
        self.entries.extend(entries.drain(..).filter(|entry| entry.1 > 0.0));
        self.ends.push(self.entries.len());
    }

    /// A copy in which `change` has replaced or dropped each entry.
    pub fn map(&self, mut change: impl FnMut(usize, (u32, f64)) -> Option<(u32, f64)>) -> Self {
        let (mut mapped, mut entries) = (Self::default(), Vec::new());
        for (document, original) in self.iter().enumerate() {
            entries.extend(original.iter().filter_map(|&entry| change(document, entry)));
            mapped.push(&mut entries);
        }
        mapped
    }
}

/// Sorts a document's entries by term, and adds up the repeats.
pub fn merge_terms(entries: &mut Vec<(u32, f64)>) {
    entries.sort_by_key(|entry| entry.0);
    super::add_repeats(entries);
}

pub fn length(document: &[(u32, f64)]) -> f64 {
    document.iter().fold(0.0, |sum, entry| sum + entry.1)
}
