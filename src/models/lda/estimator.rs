//! LDA with one number of topics, as the driver sees it.

use std::sync::Arc;

use super::alpha;
use super::inference::{Effort, Inference};
use crate::data::BLOCK_ROWS;
use crate::em::{Control, Criteria, Estimator, Expectation, Halt, Origin, Step, Variety, warm_up};
use crate::models::text::{Corpus, Topics};
use crate::numeric::{Random, add_scaled};

/// A document that resumes from its last posterior never loses ground, but neither does it take
/// up a topic that it has dropped. So a start's first passes infer every document afresh.
const FRESH_PASSES: usize = 20;
const FRESH: Effort = Effort { updates: 8, tolerance: 3e-3 };
const RESUMED: Effort = Effort { updates: 5, tolerance: 3e-3 };

#[derive(Clone, Debug)]
pub struct State {
    pub topics: Topics,
    pub alpha: Vec<f64>,
    /// `[documents][K]`, by position: where each document's posterior stood after the last pass.
    pub gammas: Option<Arc<[f64]>>,
}

#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub corpus: &'a Corpus,
    pub term_shares: &'a [f64],
    pub components: usize,
    pub eta: f64,
    /// One value or one for each topic, where it is not learned.
    pub alpha: Option<&'a [f64]>,
    pub given: Option<&'a State>,
}

impl Candidate<'_> {
    fn with_own_alpha(&self, mut state: State) -> State {
        if let Some(fixed) = self.alpha {
            state.alpha = fixed.iter().copied().cycle().take(self.components).collect();
        }
        state
    }
}

impl Estimator for Candidate<'_> {
    type Parameters = State;
    type Scratch = Inference;

    fn block_count(&self) -> usize {
        self.corpus.rows.block_count()
    }

    fn total_weight(&self) -> f64 {
        self.corpus.rows.total_weight()
    }

    /// The expected logs of the shares, and the counts `[V][K]`. The documents' posteriors follow.
    fn statistics_len(&self) -> usize {
        self.components * (1 + self.term_shares.len())
    }

    fn pass_cost(&self) -> f64 {
        let (entries, topics) =
            (self.corpus.documents.entry_count() as f64, self.components as f64);
        entries * (15.0 + 2.0 * topics) + self.corpus.rows.len() as f64 * topics * 150.0
    }

    fn step_cost(&self) -> f64 {
        5000.0 + 12.0 * self.statistics_len() as f64
    }

    fn expect(
        &self,
        state: &State,
        index: usize,
        inference: &mut Inference,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let (block, count) = (self.corpus.rows.block(index), self.components);
        let normaliser = alpha::log_normaliser(&state.alpha);
        for (row, &weight) in block.weights[..block.len()].iter().enumerate() {
            let document = self.corpus.entry(&block, row);
            let start = state
                .gammas
                .as_ref()
                .map(|gammas| &gammas[(index * BLOCK_ROWS + row) * count..][..count]);
            let effort = if start.is_some() { RESUMED } else { FRESH };
            let bound = normaliser
                + inference.run(&state.topics, &state.alpha, &document, start, effort, control)?;
            sums.log_likelihood += weight * bound;
            sums.objective += weight * bound;
            add_scaled(&mut sums.statistics, weight, &inference.log_shares);
            inference.add_counts(&state.topics, &document, weight, &mut sums.statistics[count..]);
            sums.statistics.extend(&inference.gamma);
        }
        Ok(())
    }

    fn complete(&self, state: &State, sums: &mut Expectation) {
        sums.objective += state.topics.log_prior(self.eta);
    }

    fn maximize(
        &self,
        state: &State,
        statistics: &[f64],
        _: &Control,
    ) -> Result<Step<State>, Halt> {
        let (sums, gammas) = statistics.split_at(self.statistics_len());
        let (log_shares, counts) = sums.split_at(self.components);
        let topics = Topics::from_counts(counts, self.components, self.eta);
        let (mut alpha, mut gain) =
            (state.alpha.clone(), state.topics.gain(&topics, counts, self.eta));
        if self.alpha.is_none() {
            gain += alpha::maximize(&mut alpha, log_shares, self.total_weight());
        }
        Ok(Step { parameters: State { topics, alpha, gammas: Some(gammas.into()) }, gain })
    }

    fn variety(&self) -> Variety {
        if self.components == 1 || self.given.is_some() { Variety::One } else { Variety::Few }
    }

    fn start(
        &self,
        origin: Origin<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<State>, Halt> {
        if let (Origin::Fresh(0) | Origin::Hasty, Some(given)) = (&origin, self.given) {
            return Ok(Some(self.with_own_alpha(given.clone())));
        }
        let topics = Topics::seeded(self.corpus, self.term_shares, self.components, 0.05, random);
        // A small prior from the outset would lock each document to the topic that it met first.

        let state = State { topics, alpha: vec![0.5; self.components], gammas: None };
        let passes =
            if matches!(origin, Origin::Hasty) || self.components == 1 { 0 } else { FRESH_PASSES };
        let state = warm_up(
            state,
            passes,
            control,
            |_| Self { alpha: Some(&[]), ..*self },
            |state| state.gammas = None,
        )?;
        Ok(Some(self.with_own_alpha(state)))
    }

    fn on_sample(&self) -> Option<Self> {
        None
    }

    fn free_parameters(&self) -> usize {
        let alpha = if self.alpha.is_none() && self.components > 1 { self.components } else { 0 };
        self.components * (self.term_shares.len() - 1) + alpha
    }

    /// They need a likelihood, and there is only a bound.
    fn criteria(&self, _: &Expectation) -> Criteria {
        Criteria::NONE
    }

    /// The bound creeps for thousands of passes while the topics stand still, so the default
    /// tolerance stands for a change in perplexity of 0.1%.
    fn objective_unit(&self, _: f64) -> f64 {
        1e5 * self.corpus.words
    }
}
