//! A distribution over the terms for each component.

use rand::RngExt;

use super::corpus::Corpus;
use super::vocabulary::Vocabulary;
use crate::data::length;
use crate::models::scoring::abilities::{Input, Output, Schema};
use crate::numeric::{Isa, LOG_ZERO, Random, add_scaled, dot, draw_index, elementwise};

const TOP_TERMS: usize = 10;

/// Both tables are `[V][K]`, so that each term's values are contiguous.
#[derive(Clone, Debug)]
pub struct Topics {
    pub count: usize,
    pub probabilities: Vec<f64>,
    pub logs: Vec<f64>,
}

impl Topics {
    fn new(probabilities: Vec<f64>, count: usize) -> Self {
        let mut logs = probabilities.clone();
        elementwise::ln(Isa::best(), &mut logs);
        logs.iter_mut().for_each(|log| *log = log.max(LOG_ZERO));
        Self { count, probabilities, logs }
    }

    pub fn terms(&self) -> usize {
        self.probabilities.len() / self.count
    }

    /// The M-step for `counts` (`[V][K]`), each with `smoothing` added. A component with no counts
    /// gets equal probabilities.
    pub fn from_counts(counts: &[f64], count: usize, smoothing: f64) -> Self {
        let terms = (counts.len() / count) as f64;
        let mut totals = vec![smoothing * terms; count];
        counts.chunks_exact(count).for_each(|row| add_scaled(&mut totals, 1.0, row));
        let mut probabilities = counts.to_vec();
        for row in probabilities.chunks_exact_mut(count) {
            for (cell, &total) in row.iter_mut().zip(&totals) {
                *cell = if total > 0.0 { (*cell + smoothing) / total } else { terms.recip() };
            }
        }
        Self::new(probabilities, count)
    }

    /// How much better `next` explains the smoothed counts.
    pub fn gain(&self, next: &Self, counts: &[f64], smoothing: f64) -> f64 {
        let logs = self
            .logs
            .iter()
            .zip(&next.logs)
            .zip(counts)
            .filter(|((old, new), _)| old.min(**new) > LOG_ZERO);
        logs.map(|((old, new), count)| (count + smoothing) * (new - old)).sum()
    }

    /// The log-density of the Dirichlet prior that smoothing stands for, less its constant.
    pub fn log_prior(&self, smoothing: f64) -> f64 {
        if smoothing > 0.0 { smoothing * self.logs.iter().sum::<f64>() } else { 0.0 }
    }

    /// Random topics. Each is the terms' overall `shares`, moved by `pull` towards a random document.
    pub fn seeded(
        corpus: &Corpus,
        shares: &[f64],
        count: usize,
        pull: f64,
        random: &mut Random,
    ) -> Self {
        let mut counts: Vec<f64> =
            shares.iter().flat_map(|share| vec![(1.0 - pull) * share; count]).collect();
        counts.iter_mut().for_each(|count| *count *= random.random_range(0.95..1.05));
        for component in 0..count {
            let terms = corpus.terms_at(draw_index(corpus.rows.weights(), random));
            let scale = pull / length(terms);
            terms.iter().for_each(|&(term, words)| {
                counts[term as usize * count + component] += scale * words
            });
        }
        Self::from_counts(&counts, count, 1e-3 / shares.len() as f64)
    }

    /// The topics with component `order[k]` in place `k`.
    pub fn reordered(&self, order: &[usize]) -> Self {
        let rows = self.probabilities.chunks_exact(self.count);
        Self::new(
            rows.flat_map(|row| order.iter().map(|&component| row[component])).collect(),
            order.len(),
        )
    }

    /// The probabilities as `[K][V]`.
    pub fn rows(&self) -> Vec<Vec<f64>> {
        (0..self.count)
            .map(|component| {
                self.probabilities[component..].iter().step_by(self.count).copied().collect()
            })
            .collect()
    }

    /// The topics whose probabilities are `rows`, which is `[K][V]`.
    pub fn from_rows(rows: &[Vec<f64>]) -> Self {
        Self::new(
            (0..rows[0].len()).flat_map(|term| rows.iter().map(move |row| row[term])).collect(),
            rows.len(),
        )
    }

    /// The schema of a model with these topics.
    pub fn schema(&self, vocabulary: &Vocabulary, row_cost: f64) -> Schema {
        Schema {
            input: Input::Documents {
                terms: vocabulary.terms.clone(),
                top_terms: self.top_terms(vocabulary),
            },
            components: self.count,
            outputs: &[
                Output::Labels,
                Output::Probabilities,
                Output::LogDensity,
                Output::UnseenTerms,
            ],
            row_cost,
            numbers_held: 3 * self.probabilities.len() + vocabulary.terms.bytes() / 5,
        }
    }

    /// Turns topics over the terms `names` into a start over those of `vocabulary`. A term that
    /// they lack gets a small probability.
    pub fn carried_to(self, names: &[String], vocabulary: &Vocabulary) -> Self {
        if names == vocabulary.terms.names {
            return self;
        }
        let mut counts =
            vec![1e-3 / vocabulary.terms.len() as f64; vocabulary.terms.len() * self.count];
        for (name, row) in names.iter().zip(self.probabilities.chunks_exact(self.count)) {
            vocabulary
                .terms
                .index(name)
                .into_iter()
                .for_each(|term| add_scaled(&mut counts[term * self.count..], 1.0, row));
        }
        Self::from_counts(&counts, self.count, 0.0)
    }

    /// For each component, the terms that are both common in it and far commoner than in the rest.
    /// Terms that nearly every document has rank lower, if the document shares are known.
    fn top_terms(&self, vocabulary: &Vocabulary) -> Vec<Vec<String>> {
        let even = vec![(self.count as f64).recip(); self.count];
        let means: Vec<f64> =
            self.probabilities.chunks_exact(self.count).map(|row| dot(row, &even)).collect();
        let top = |component: usize| {
            let score = |term: usize| {
                let p = self.probabilities[term * self.count + component];
                let rarity = vocabulary
                    .document_shares
                    .get(term)
                    .map_or(1.0, |share| (1.05 / share.max(1e-3)).ln().min(1.0));
                (p * rarity * ((p / means[term]).ln().max(0.0).powi(2) + 1e-4), term)
            };
            let mut scores: Vec<_> = (0..self.terms()).map(score).collect();
            scores.sort_by(|a, b| b.0.total_cmp(&a.0));
            scores
                .iter()
                .take(TOP_TERMS)
                .map(|&(_, term)| vocabulary.terms.names[term].clone())
                .collect()
        };
        (0..self.count).map(top).collect()
    }
}
