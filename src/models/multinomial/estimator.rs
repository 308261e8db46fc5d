//! A multinomial mixture of one size, as the driver sees it.

use rand::RngExt;

use crate::data::Block;
use crate::em::{
    Assignment, Control, Estimator, Expectation, Halt, Origin, Posterior, Step, Variety,
    log_weight, warm_up,
};
use crate::models::simplex;
use crate::models::text::{Corpus, Topics};
use crate::numeric::{LOG_ZERO, Random, add_scaled, draw_index};

/// Annealing begins by treating every document as this many words long.
const FIRST_LENGTH: f64 = 3.0;
/// The factor by which that length grows with each step.
const COOLING: f64 = 1.08;
const MOST_STEPS: f64 = 120.0;

#[derive(Clone, Debug)]
pub struct State {
    pub weights: Vec<f64>,
    pub topics: Topics,
}

impl State {
    /// Finds each document's posterior, with its evidence cut down to that of `longest` words.
    pub fn assign(
        &self,
        corpus: &Corpus,
        block: &Block,
        longest: f64,
        assignment: Assignment,
        posterior: &mut Posterior,
        sums: &mut Expectation,
    ) {
        let (components, stride) = (self.weights.len(), block.panel.stride);
        let log_weights: Vec<f64> = self.weights.iter().map(|&weight| log_weight(weight)).collect();
        let log_joints = posterior.log_joint_mut(components, block);
        log_joints.fill(0.0);
        let mut logs = vec![0.0; components];
        for row in 0..block.len() {
            let document = corpus.entry(block, row);
            logs.fill(0.0);
            for &(term, count) in document.terms {
                add_scaled(&mut logs, count, &self.topics.logs[term as usize * components..]);
            }
            let power = (longest / document.length).min(1.0);
            for (component, (log, log_weight)) in logs.iter().zip(&log_weights).enumerate() {
                // Even a fraction of an impossible word is impossible.
                let log = if *log < 1e-40 * LOG_ZERO { LOG_ZERO } else { power * log };
                log_joints[component * stride + row] = log + log_weight + document.log_coefficient;
            }
        }
        posterior.assign(block, assignment, sums);
    }
}

#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub corpus: &'a Corpus,
    /// Each term's share of all words.
    pub term_shares: &'a [f64],
    pub components: usize,
    pub smoothing: f64,
    pub assignment: Assignment,
    pub given: Option<&'a State>,
    /// Infinite, but while annealing.
    pub longest: f64,
    /// Whether the corpus is only the latest of the model's documents.
    pub is_resumed: bool,
}

impl Candidate<'_> {
    /// Deterministic annealing (Ueda and Nakano 1998). A long document is certain of its component
    /// from the first step, and then holds it in place. Treated as short, it can still change.
    fn anneal(
        &self,
        state: State,
        first_length: f64,
        random: &mut Random,
        control: &Control,
    ) -> Result<State, Halt> {
        let usual_length = self.corpus.words / self.corpus.rows.total_weight();
        let span = (usual_length / first_length).max(2.0).ln();
        let steps = (span / COOLING.ln()).min(MOST_STEPS);
        // Without smoothing, a probability that reached 0 here could never come back.
        let at = |step: usize| Self {
            longest: first_length * (span * step as f64 / steps).exp(),
            assignment: Assignment::Soft,
            smoothing: self.smoothing.max(1e-3),
            ..*self
        };
        warm_up(state, steps as usize, control, at, |state| {
            // Even weights keep a component from starving before it has found its documents, and
            // noise lets components that have merged part again.
            state.weights.fill((self.components as f64).recip());
            state.topics.logs.iter_mut().for_each(|log| *log += random.random_range(-0.01..0.01));
        })
    }

    /// Adds twins of large components, in place of a small one if there are already enough.
    fn with_a_twin(&self, state: &State, random: &mut Random) -> State {
        let mut order: Vec<usize> = (0..state.weights.len()).collect();
        if order.len() == self.components {
            order.swap_remove(draw_index(
                &Vec::from_iter(state.weights.iter().map(|weight| 1.0 / (weight + 1e-9))),
                random,
            ));
        }
        let weights: Vec<f64> = order.iter().map(|&component| state.weights[component]).collect();
        while order.len() < self.components {
            order.push(order[draw_index(&weights, random)]);
        }
        let mut counts = state.topics.reordered(&order).probabilities;
        counts.iter_mut().for_each(|count| *count *= random.random_range(0.7..1.3));
        State {
            weights: vec![(self.components as f64).recip(); self.components],
            topics: Topics::from_counts(&counts, self.components, 1e-12),
        }
    }
}

impl Estimator for Candidate<'_> {
    type Parameters = State;
    type Scratch = Posterior;

    fn block_count(&self) -> usize {
        self.corpus.rows.block_count()
    }

    fn total_weight(&self) -> f64 {
        self.corpus.rows.total_weight()
    }

    /// Each component's weight, and then its counts, `[V][K]`.
    fn statistics_len(&self) -> usize {
        self.components * (1 + self.term_shares.len())
    }

    fn pass_cost(&self) -> f64 {
        self.corpus.documents.entry_count() as f64 * (6.0 + 0.6 * self.components as f64)
    }

    fn step_cost(&self) -> f64 {
        2000.0 + 12.0 * self.statistics_len() as f64
    }

    fn expect(
        &self,
        state: &State,
        block: usize,
        posterior: &mut Posterior,
        sums: &mut Expectation,
        _: &Control,
    ) -> Result<(), Halt> {
        let block = self.corpus.rows.block(block);
        state.assign(self.corpus, &block, self.longest, self.assignment, posterior, sums);
        let (sizes, counts) = sums.statistics.split_at_mut(self.components);
        let mut shares = vec![0.0; self.components];
        for row in 0..block.len() {
            shares
                .iter_mut()
                .enumerate()
                .for_each(|(component, share)| *share = posterior.shares(component)[row]);
            add_scaled(sizes, 1.0, &shares);
            for &(term, count) in self.corpus.entry(&block, row).terms {
                add_scaled(&mut counts[term as usize * self.components..], count, &shares);
            }
        }
        Ok(())
    }

    fn complete(&self, state: &State, sums: &mut Expectation) {
        // A start may have zeros that the prior forbids; its first step mends them.
        sums.objective += state.topics.log_prior(self.smoothing).max(1e-40 * LOG_ZERO);
    }

    fn maximize(
        &self,
        state: &State,
        statistics: &[f64],
        _: &Control,
    ) -> Result<Step<State>, Halt> {
        let (sizes, counts) = statistics.split_at(self.components);
        let mut next = State {
            weights: state.weights.clone(),
            topics: Topics::from_counts(counts, self.components, self.smoothing),
        };
        let gain = simplex::maximize(&mut next.weights, sizes, |_| false)
            + state.topics.gain(&next.topics, counts, self.smoothing);
        Ok(Step { parameters: next, gain })
    }

    fn gain(&self, from: &State, to: &State, statistics: &[f64]) -> f64 {
        let (sizes, counts) = statistics.split_at(self.components);
        simplex::gain(&from.weights, &to.weights, sizes) + from.topics.gain(&to.topics, counts, 0.0)
    }

    fn variety(&self) -> Variety {
        match self.corpus.rows.is_labelled() {
            _ if self.components == 1
                || self.given.is_some()
                || self.corpus.rows.is_fully_labelled() =>
            {
                Variety::One
            }
            true => Variety::Few,
            false => Variety::Free,
        }
    }

    fn start(
        &self,
        origin: Origin<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<State>, Halt> {
        let mut seeded = |pull| State {
            weights: vec![(self.components as f64).recip(); self.components],
            topics: Topics::seeded(self.corpus, self.term_shares, self.components, pull, random),
        };
        let (state, first_length) = match (origin, self.given) {
            (Origin::Fresh(0) | Origin::Hasty, Some(given)) => return Ok(Some(given.clone())),
            (Origin::Hasty, _) => return Ok(Some(seeded(0.1))),
            _ if self.variety() == Variety::One && self.given.is_none() => {
                return Ok(Some(seeded(0.0)));
            }
            (Origin::Fresh(number), _) => (
                seeded(if number % 2 == 0 { 0.01 } else { 0.3 }),
                FIRST_LENGTH * (1 << (number % 4)) as f64,
            ),
            (Origin::Neighbour(state) | Origin::Borrowed(state, _), _) => (
                self.with_a_twin(state, random),
                FIRST_LENGTH * random.random_range(1.0..3.5_f64).exp(),
            ),
        };
        self.anneal(state, first_length, random, control).map(Some)
    }

    fn on_sample(&self) -> Option<Self> {
        None
    }

    fn free_parameters(&self) -> usize {
        self.components * self.term_shares.len() - 1
    }

    fn is_degenerate(&self, state: &State) -> bool {
        let is_empty = |weight: &f64| weight * (self.corpus.rows.len() as f64) < 1e-3;
        !self.is_resumed && state.weights.iter().any(is_empty)
    }
}
