//! Where LDA's runs start: from collapsed sweeps, or from topics that lean towards documents.
//!
//! The sweeps reach better optima with less work. But where few words recur, as in a handful of
//! sentences, they make all topics alike, so a small corpus has seeded topics instead.

use std::sync::Arc;

use super::em::{LdaEm, State};
use super::sweeps::{self, FLOOR, MOMENTUM};
use crate::em::{Control, Criteria, Expectation, Halt, Initialize, RestartPolicy, Start, warm_up};
use crate::models::text::{Corpus, Topics};
use crate::numeric::Random;

/// The passes after a seeded start that infer every document afresh. A document that resumes from
/// its last posterior would never regain a topic that it has dropped.
const FRESH_PASSES: usize = 20;
/// The EM steps with momentum that follow the sweeps. They do the work of about 100 plain steps.
const STEPS_WITH_MOMENTUM: usize = 20;
/// The first steps have no momentum, since they only settle the documents' posteriors.
const PLAIN_STEPS: usize = 3;
/// The most non-zero counts in a small corpus. The number of topics plays no part, so that all
/// candidates start in the same way.
const SMALL_ENTRIES: usize = 5_000;
/// Up to this many non-zero counts, starts cost so little that several are raced.
const RACED_ENTRIES: usize = 10_000;

pub fn races_starts(corpus: &Corpus) -> bool {
    corpus.documents.entry_count() <= RACED_ENTRIES
}

impl Initialize for LdaEm<'_> {
    const STARTS_AT_ONCE: usize = 4;

    fn restart_policy(&self) -> RestartPolicy {
        if races_starts(self.corpus) && self.components > 1 && self.initial.is_none() {
            RestartPolicy::Few
        } else {
            RestartPolicy::Single
        }
    }

    fn initialize(
        &self,
        start: Start<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<State>, Halt> {
        let state = match (start, self.initial) {
            (Start::Random(0) | Start::Fallback, Some(initial)) => initial.clone(),
            (Start::Fallback, None) => self.seeded(random),
            _ if self.components == 1 => self.seeded(random),
            _ if self.is_small() => self.after_fresh_passes(self.seeded(random), control)?,
            _ => {
                let swept = self.swept(random, control)?;
                match self.after_momentum(swept.clone(), control) {
                    Err(Halt::TimeLimit) => swept,
                    outcome => outcome?,
                }
            }
        };
        Ok(Some(self.with_fixed_alpha(state)))
    }

    fn free_parameters(&self) -> usize {
        let alpha = if self.alpha.is_none() && self.components > 1 { self.components } else { 0 };
        self.components * (self.term_shares.len() - 1) + alpha
    }

    /// The criteria need a likelihood, and there is only a bound.
    fn criteria(&self, _: &Expectation) -> Criteria {
        Criteria::default()
    }
}

impl LdaEm<'_> {
    fn is_small(&self) -> bool {
        self.corpus.documents.entry_count() <= SMALL_ENTRIES
    }

    /// Topics that lean a little towards random documents. It takes no pass.
    fn seeded(&self, random: &mut Random) -> State {
        let topics = Topics::seeded(self.corpus, self.term_shares, self.components, 0.05, random);
        // A small prior would lock each document to the topic that it met first.
        State { topics, alpha: vec![0.5; self.components], gammas: None }
    }

    fn after_fresh_passes(&self, state: State, control: &Control) -> Result<State, Halt> {
        // Setting `alpha`, even to an empty list, stops the M-step from learning it.
        let unlearned = Self { alpha: Some(&[]), ..*self };
        warm_up(&unlearned, state, FRESH_PASSES, control, |_, state| state.gammas = None)
    }

    /// Topics from collapsed sweeps.
    fn swept(&self, random: &mut Random, control: &Control) -> Result<State, Halt> {
        let shape = (self.term_shares.len(), self.components);
        let topics = sweeps::topics(self.corpus, shape, self.eta, random, control)?;
        let alpha = vec![sweeps::ALPHA; self.components];
        Ok(self.with_fixed_alpha(State { topics, alpha, gammas: None }))
    }

    /// Takes EM steps with momentum. They may lower the bound, so they are not part of the run.
    /// `alpha` gets no momentum, since it does not recover from being too small.
    fn after_momentum(&self, state: State, control: &Control) -> Result<State, Halt> {
        let mut last: Option<(Vec<f64>, Arc<[f64]>)> = None;
        warm_up(self, state, STEPS_WITH_MOMENTUM, control, |step, State { topics, gammas, .. }| {
            let Some(gammas) = gammas.as_mut().filter(|_| step + 1 >= PLAIN_STEPS) else { return };
            if let Some(last) = last.replace((topics.probabilities.clone(), gammas.clone())) {
                let probabilities = extrapolate(&last.0, &topics.probabilities);
                *topics = Topics::from_counts(&probabilities, topics.count, 0.0);
                *gammas = extrapolate(&last.1, gammas).into();
            }
        })
    }

    fn with_fixed_alpha(&self, mut state: State) -> State {
        if let Some(fixed) = self.alpha {
            state.alpha = fixed.iter().copied().cycle().take(self.components).collect();
        }
        state
    }
}

fn extrapolate(last: &[f64], now: &[f64]) -> Vec<f64> {
    let ahead = |(last, now): (&f64, &f64)| (now + MOMENTUM * (now - last)).max(FLOOR * now);
    last.iter().zip(now).map(ahead).collect()
}
