//! LDA with one number of topics, as the driver sees it.

use std::sync::Arc;

use super::alpha;
use super::inference::{Effort, Inference, Model};
use crate::data::BLOCK_ROWS;
use crate::em::{Control, Em, Expectation, Halt, Step, Workload};
use crate::models::text::{Corpus, Topics};
use crate::numeric::add_scaled;

/// The effort for each document in a run's first pass.
const FRESH: Effort = Effort { updates: 8, tolerance: 3e-3 };
/// The effort in later passes. A document resumes from its last posterior, so its bound cannot
/// fall.
const RESUMED: Effort = Effort { updates: 5, tolerance: 3e-3 };

#[derive(Clone, Debug)]
pub struct State {
    pub topics: Topics,
    pub alpha: Vec<f64>,
    /// `[documents][K]`, by position: where each document's posterior stood after the last pass.
    pub gammas: Option<Arc<[f64]>>,
}

#[derive(Clone, Copy)]
pub struct LdaEm<'a> {
    pub corpus: &'a Corpus,
    pub term_shares: &'a [f64],
    pub components: usize,
    pub eta: f64,
    /// The prior of the shares, as one value or one for each topic, where it is not learned.
    pub alpha: Option<&'a [f64]>,
    pub initial: Option<&'a State>,
}

impl LdaEm<'_> {
    /// The statistics are the expected logs of the shares, and the counts `[V][K]`. The documents'
    /// posteriors follow them.
    fn statistics_len(&self) -> usize {
        self.components * (1 + self.term_shares.len())
    }
}

impl Em for LdaEm<'_> {
    type Parameters = State;
    type Scratch = Inference;
    /// The bound keeps rising for thousands of passes after the topics have settled. With this
    /// factor, the default tolerance means a change in perplexity of 0.1%.
    const TOLERANCE_FACTOR: f64 = 1e5;

    fn workload(&self) -> Workload {
        let (rows, topics) = (&self.corpus.rows, self.components as f64);
        let entries = self.corpus.documents.entry_count() as f64;
        Workload {
            blocks: rows.block_count(),
            total_weight: rows.total_weight(),
            statistics_len: self.statistics_len(),
            e_step_cost: entries * (5.0 + 0.7 * topics)
                + rows.len() as f64 * (200.0 + 20.0 * topics),
            m_step_cost: 5000.0 + 5.0 * self.statistics_len() as f64,
        }
    }

    fn e_step(
        &self,
        state: &State,
        index: usize,
        inference: &mut Inference,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let (block, count) = (self.corpus.rows.block(index), self.components);
        let model = Model::new(&state.topics, &state.alpha);
        for (row, &weight) in block.weights[..block.len()].iter().enumerate() {
            let document = self.corpus.entry(&block, row);
            let last = state
                .gammas
                .as_ref()
                .map(|gammas| &gammas[(index * BLOCK_ROWS + row) * count..][..count]);
            let effort = if last.is_some() { RESUMED } else { FRESH };
            let bound = inference.run(&model, &document, last, effort, control)?;
            sums.log_likelihood += weight * bound;
            sums.objective += weight * bound;
            add_scaled(&mut sums.statistics, weight, &inference.log_shares);
            inference.add_counts(&state.topics, &document, weight, &mut sums.statistics[count..]);
            sums.statistics.extend(&inference.gamma);
        }
        Ok(())
    }

    fn m_step(&self, state: &State, statistics: &[f64], _: &Control) -> Result<Step<State>, Halt> {
        let (sums, gammas) = statistics.split_at(self.statistics_len());
        let (log_shares, counts) = sums.split_at(self.components);
        let topics = Topics::from_counts(counts, self.components, self.eta);
        let (mut alpha, mut gain) =
            (state.alpha.clone(), state.topics.gain(&topics, counts, self.eta));
        if self.alpha.is_none() {
            gain += alpha::m_step(&mut alpha, log_shares, self.corpus.rows.total_weight());
        }
        Ok(Step { parameters: State { topics, alpha, gammas: Some(gammas.into()) }, gain })
    }

    fn add_global_terms(&self, state: &State, sums: &mut Expectation) {
        sums.objective += state.topics.log_prior(self.eta);
    }

    fn objective_scale(&self, _: f64) -> f64 {
        self.corpus.words
    }
}
