//! Documents in blocks, with their weights and labels.

use std::sync::Arc;

use super::vocabulary::{Filter, Vocabulary};
use crate::data::{Block, Documents, Rows, length};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::error::{Resource, Result};
use crate::models::fitting::sizes::Sizes;

pub struct Corpus {
    pub documents: Documents,
    /// A row for each document: its number, its length, and the log of its multinomial coefficient.
    pub rows: Rows,
    /// The weighted count of all words.
    pub words: f64,
}

/// One document of a block.
pub struct Entry<'a> {
    pub terms: &'a [(u32, f64)],
    pub length: f64,
    pub log_coefficient: f64,
}

/// The documents of a fit, in the terms that were chosen from them.
pub struct TrainingCorpus {
    pub corpus: Corpus,
    pub vocabulary: Arc<Vocabulary>,
}

impl TrainingCorpus {
    pub fn new(batch: Batch, filter: Filter) -> Result<Self> {
        let texts = batch.texts()?;
        let vocabulary = Arc::new(Vocabulary::choose(texts, batch.weights, filter)?);
        Ok(Self {
            corpus: Corpus::new(vocabulary.translate(texts).0, batch.weights, batch.labels),
            vocabulary,
        })
    }

    /// Drops the sizes above the number of documents that have words.
    pub fn limit(&self, sizes: &mut Sizes) -> Result<()> {
        let has_words = |&position: &usize| !self.corpus.terms_at(position).is_empty();
        // A weight above 1 stands for repeats.
        let repeats = |position: usize| self.corpus.rows.weights()[position].max(1.0);
        let documents =
            (0..self.corpus.rows.len()).filter(has_words).map(repeats).sum::<f64>() as usize;
        sizes.limit(documents, documents, Resource::Documents)
    }

    /// Checks memory. Each run holds K numbers for each term, and for each of `extra_rows` rows.
    pub fn check_memory(&self, sizes: &Sizes, extra_rows: usize, limits: &Limits) -> Result<()> {
        let runs = 16 * sizes.most() + 2 * sizes.total();
        let numbers = runs as f64 * (3 * self.vocabulary.terms.len() + 2 * extra_rows) as f64;
        Ok(limits
            .check_memory(48.0 * self.corpus.documents.entry_count() as f64 + 8.0 * numbers)?)
    }
}

impl Corpus {
    pub fn new(documents: Documents, weights: Option<&[f64]>, labels: Option<&[u32]>) -> Self {
        let log_factorial = |count: f64| if count == 1.0 { 0.0 } else { libm::lgamma(count + 1.0) };
        let coefficient = |terms: &[(u32, f64)]| {
            log_factorial(length(terms))
                - terms.iter().map(|entry| log_factorial(entry.1)).sum::<f64>()
        };
        let numbers: Vec<f64> = (0..documents.len()).map(|number| number as f64).collect();
        let (lengths, coefficients): (Vec<f64>, Vec<f64>) =
            documents.iter().map(|terms| (length(terms), coefficient(terms))).unzip();
        let words = lengths
            .iter()
            .enumerate()
            .map(|(at, length)| length * weights.map_or(1.0, |weights| weights[at]))
            .sum();
        Self {
            rows: Rows::new(&[&numbers, &lengths, &coefficients], weights, labels),
            documents,
            words,
        }
    }

    pub fn entry(&self, block: &Block, row: usize) -> Entry<'_> {
        let terms = self.documents.get(block.cell(row, 0) as usize);
        Entry { terms, length: block.cell(row, 1), log_coefficient: block.cell(row, 2) }
    }

    pub fn terms_at(&self, position: usize) -> &[(u32, f64)] {
        self.documents.get(self.number_at(position))
    }

    pub fn number_at(&self, position: usize) -> usize {
        self.rows.cell(position, 0) as usize
    }

    /// The weighted sum of the logs of the multinomial coefficients.
    pub fn log_coefficients(&self) -> f64 {
        self.rows
            .weights()
            .iter()
            .enumerate()
            .map(|(position, weight)| weight * self.rows.cell(position, 2))
            .sum()
    }

    /// The perplexity per word, from a log-likelihood that has the coefficients in it.
    pub fn perplexity(&self, log_likelihood: f64) -> f64 {
        ((self.log_coefficients() - log_likelihood) / self.words).exp()
    }

    /// Each term's share of all words.
    pub fn term_shares(&self, terms: usize) -> Vec<f64> {
        let mut shares = vec![0.0; terms];
        for (position, weight) in self.rows.weights().iter().enumerate() {
            self.terms_at(position)
                .iter()
                .for_each(|&(term, count)| shares[term as usize] += weight * count / self.words);
        }
        shares
    }
}
