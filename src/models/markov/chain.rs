//! The Markov chain of the states.

use crate::em::Step;
use crate::models::fitting::simplex;
use crate::numeric::{Random, draw_index};

#[derive(Clone, Debug)]
pub struct Chain {
    /// The probability of each state at the first row of a sequence.
    pub initial: Vec<f64>,
    /// `[from][to]`
    pub transitions: Vec<f64>,
    /// Each state's share of the training rows.
    pub shares: Vec<f64>,
}

/// What `init` and `fixed` say of the chain. A list is empty where they say nothing.
#[derive(Clone, Default)]
pub struct StatedChain {
    pub initial: Vec<f64>,
    pub transitions: Vec<f64>,
    /// For the initial probabilities, and then for the transitions.
    pub fixed: Vec<bool>,
}

impl StatedChain {
    fn is_fixed(&self, at: usize) -> bool {
        self.fixed.get(at) == Some(&true)
    }

    /// The pseudo-count of each state among the first rows. A few sequences would otherwise make every
    /// new one start as they did. With a given start, the fit is by plain maximum likelihood.
    pub fn pseudo_count(&self, states: usize) -> f64 {
        if self.initial.is_empty() && self.transitions.is_empty() {
            (states as f64).recip()
        } else {
            0.0
        }
    }

    pub fn free_parameters(&self, states: usize) -> usize {
        let free =
            |list: usize| (0..states).filter(|at| !self.is_fixed(list * states + at)).count();
        (0..=states).map(|list| free(list).saturating_sub(1)).sum()
    }

    /// A chain with the given values, and otherwise one that stays in its state with this `persistence`
    /// and moves to the others by their `shares`.
    pub fn start(&self, shares: &[f64], persistence: f64) -> Chain {
        let states = shares.len();
        let shares = Vec::from_iter(shares.iter().map(|share| 0.9 * share + 0.1 / states as f64));
        let sticky = |at: usize| {
            (1.0 - persistence) * shares[at % states]
                + persistence * f64::from(at / states == at % states)
        };
        let or =
            |given: &[f64], usual: Vec<f64>| if given.is_empty() { usual } else { given.to_vec() };
        Chain {
            initial: or(&self.initial, shares.clone()),
            transitions: or(&self.transitions, (0..states * states).map(sticky).collect()),
            shares,
        }
    }
}

impl Chain {
    pub fn states(&self) -> usize {
        self.initial.len()
    }

    /// The probabilities of the states after `state`.
    pub fn from(&self, state: usize) -> &[f64] {
        &self.transitions[state * self.states()..][..self.states()]
    }

    /// The probabilities one step after these `probabilities`.
    pub fn advanced(&self, probabilities: &[f64]) -> impl Iterator<Item = f64> {
        let states = self.states();
        (0..states).map(move |to| {
            (0..states).map(|from| probabilities[from] * self.transitions[from * states + to]).sum()
        })
    }

    /// The numbers that its statistics take: the expected first states, and then the expected moves.
    pub fn statistics_len(states: usize) -> usize {
        states * (1 + states)
    }

    pub fn m_step(&self, statistics: &[f64], stated: &StatedChain) -> Step<Self> {
        let (states, mut next) = (self.states(), self.clone());
        let (firsts, moves) = statistics.split_at(states);
        let counts = Vec::from_iter(firsts.iter().map(|count| count + stated.pseudo_count(states)));
        let mut gain = simplex::m_step(&mut next.initial, &counts, |at| stated.is_fixed(at));
        for (from, (row, counts)) in
            next.transitions.chunks_mut(states).zip(moves.chunks(states)).enumerate()
        {
            gain += simplex::m_step(row, counts, |to| stated.is_fixed((1 + from) * states + to));
        }
        let total: f64 = statistics.iter().sum();
        next.shares = (0..states)
            .map(|state| statistics[state..].iter().step_by(states).sum::<f64>() / total)
            .collect();
        Step { parameters: next, gain }
    }

    /// The chain with state `order[k]` in place `k`.
    pub fn permuted(&self, order: &[usize]) -> Self {
        let in_order = |list: &[f64]| Vec::from_iter(order.iter().map(|&state| list[state]));
        Self {
            initial: in_order(&self.initial),
            transitions: order.iter().flat_map(|&from| in_order(self.from(from))).collect(),
            shares: in_order(&self.shares),
        }
    }

    /// Draws the state after `last`, or a first one.
    pub fn draw(&self, last: Option<usize>, random: &mut Random) -> usize {
        draw_index(last.map_or(&self.initial, |last| self.from(last)), random)
    }
}
