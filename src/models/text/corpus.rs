//! Documents in blocks, with their weights and labels.

use super::{Filter, Vocabulary};
use crate::data::{Block, Documents, Labels, Rows, length};
use crate::em::Standing;
use crate::error::{Error, Result};
use crate::formats::json::{OneOrMany, Whole};
use crate::models::choice::Counts;
use crate::models::registry::Training;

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

/// All that a fit reads from its request.
pub struct TrainingCorpus {
    pub corpus: Corpus,
    pub vocabulary: Vocabulary,
    /// For each term, the share of the documents that has it.
    pub document_shares: Vec<f64>,
    pub labels: Option<Labels>,
    pub columns: Vec<String>,
}

impl TrainingCorpus {
    /// The numbers of components to try. `implied` is that of `init`. Each run holds a number for
    /// each component and term, and for `extra_rows` more.
    pub fn counts(
        &self,
        asked: Option<&OneOrMany<Whole>>,
        implied: Option<usize>,
        extra_rows: usize,
        training: &Training,
    ) -> Result<Counts> {
        let mut counts = Counts::new(
            asked,
            implied.map(|count| (count, "init")),
            self.labels.as_ref(),
            training.limits,
        )?;
        let documents = self.corpus.documents_with_words();
        if implied.is_none() {
            counts.limit(documents, Standing::TooFewRows, |count| {
                format!("{count} components need as many documents with words, and the data have {documents}")
            })?;
        }
        let runs = 16 * counts.most() + 2 * counts.to_fit.iter().sum::<usize>();
        let numbers = runs as f64 * (3 * self.vocabulary.terms.len() + 2 * extra_rows) as f64;
        training
            .limits
            .check_memory(48.0 * self.corpus.documents.entry_count() as f64 + 8.0 * numbers)?;
        Ok(counts)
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
            .map(|(at, length)| length * weights.map_or(1.0, |own| own[at]))
            .sum();
        Self {
            rows: Rows::new(&[&numbers, &lengths, &coefficients], weights, labels),
            documents,
            words,
        }
    }

    pub fn for_training(training: &Training, filter: Filter) -> Result<TrainingCorpus> {
        let Training { table, roles, limits, options, .. } = training;
        options.refuse_standard_errors("text")?;
        if !training.fixed.is_empty() {
            return Err(Error::unsupported(
                "a text model's terms come from the data, so it takes no `fixed`",
            )
            .at("/fixed"));
        }
        let texts = table.texts()?;
        let (weights, labels) = (roles.read_weights(table)?, roles.read_labels(table, limits)?);
        let (vocabulary, document_shares) = Vocabulary::choose(texts, weights.as_deref(), filter)?;
        let own_labels = labels.as_ref().map(|labels| labels.components.as_slice());
        let corpus = Self::new(vocabulary.translate(texts).0, weights.as_deref(), own_labels);
        let columns = Some(texts.text_columns.names.clone()).filter(|names| !names.is_empty());
        Ok(TrainingCorpus {
            corpus,
            vocabulary,
            document_shares,
            labels,
            columns: columns.unwrap_or(vec!["text".to_owned()]),
        })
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

    pub fn documents_with_words(&self) -> usize {
        (0..self.rows.len()).filter(|&position| !self.terms_at(position).is_empty()).count()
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

    /// Per word, from a log-likelihood that has the coefficients in it.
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
