//! Decides when a regularised fit takes the place of maximum likelihood.
//!
//! Exact zeros, flags, rounding and few rows make a mixture's likelihood unbounded, so that the
//! sizes which would win collapse instead. Other data keep their exact maximum.

use crate::data::Rows;
use crate::em::{CandidateStatus, Control, Initialize, Selection, StopReason, e_step};
use crate::models::fitting::options::Options;
use crate::models::fitting::result::CandidateLine;

/// The lead in a criterion that a regularised fit needs over a valid plain one: very strong
/// evidence on the scale of Kass and Raftery (1995).
const DECISIVE: f64 = 10.0;
/// At the floor, a normal on one value gives it and its neighbours `1 + 2 exp(-pi)` in all. This is
/// the log of that: what a cell gains for nothing.
const LATTICE_GAIN: f64 = 0.083;
/// How many sizes above the winner's must be valid for it to have won on merit.
const RIVAL_SIZES: usize = 2;
/// The share of the rows, and their number, from which one repeated value can hold a component.
const TIED_SHARE: f64 = 0.1;
const TIED_ROWS: f64 = 5.0;

/// What kept maximum likelihood from a fair answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// The winner has collapsed itself.
    Collapse,
    /// The next sizes collapsed or have too few rows, or the winner owes its lead to rounding.
    Unfair,
    /// The best optima rest on repeated values, so the search settled for lesser ones.
    Ties,
}

/// A search for the maximum likelihood, to be judged.
pub struct PlainSearch<'a, P> {
    pub selection: &'a Selection<P>,
    /// A line for each candidate of the selection, in its order.
    pub table: &'a [CandidateLine],
    pub options: &'a Options,
    /// Whether the user chose where EM starts, and so which optimum it finds.
    pub has_given_start: bool,
}

impl<P> PlainSearch<'_, P> {
    /// `is_carried` tells whether the rows suffice for a candidate's parameters, and
    /// `is_too_thin` whether a component of the winner is thinner than rounding allows.
    pub fn obstacle(
        &self,
        is_carried: impl Fn(&CandidateLine) -> bool,
        is_too_thin: bool,
        has_ties: impl FnOnce() -> bool,
    ) -> Option<Obstacle> {
        let winner = &self.table[self.selection.winner];
        let has_collapsed =
            |line: &CandidateLine| line.outcome.status == CandidateStatus::Collapsed;
        if !self.options.may_regularise() || self.selection.stop_reason == StopReason::TimeLimit {
            return None;
        } else if has_collapsed(winner) {
            return Some(Obstacle::Collapse);
        } else if self.has_given_start {
            return None;
        }
        let fitted = || self.table[..self.selection.outcomes.len()].iter();
        let mut sizes: Vec<usize> = fitted().map(|line| line.components).collect();
        sizes.dedup();
        let is_blocked = |size: usize| {
            let mut lines = fitted().filter(|line| line.components == size);
            lines.all(|line| has_collapsed(line) || size > 1 && !is_carried(line))
        };
        let rivals = sizes.into_iter().filter(|&size| size >= winner.components);
        if rivals.take(1 + RIVAL_SIZES).any(is_blocked) {
            return Some(Obstacle::Unfair);
        }
        let was_outdone = fitted().any(|line| line.outcome.is_outdone_by_collapse);
        let obstacle = if is_too_thin { Obstacle::Unfair } else { Obstacle::Ties };
        ((is_too_thin || was_outdone) && has_ties()).then_some(obstacle)
    }

    /// The criterion of the plain winner once it is lifted to the floor of `em`, which is its size and
    /// structure, regularised.
    pub fn lifted<E: Initialize<Parameters = P>>(&self, em: &E, control: &Control) -> Option<f64> {
        let (run, control) = (&self.selection.run, &control.without_time_limit());
        let statistics = e_step(em, &run.parameters, control).ok()?.statistics;
        let lifted = em.m_step(&run.parameters, &statistics, control).ok()?.parameters;
        em.criteria(&e_step(em, &lifted, control).ok()?).get(self.options.criterion)
    }

    /// Whether one of the regularised `rivals` is the better choice. The bar is the worst score among
    /// the plain winner, its regularised `twin` and what it is when [`Self::lifted`], since a floor
    /// costs the rivals something too. The best rival has so many more `flat_cells`, for which it gets
    /// no credit beyond their probability.
    pub fn is_beaten_by<'l>(
        &self,
        rivals: impl IntoIterator<Item = &'l CandidateLine>,
        (twin, lifted): (Option<&CandidateLine>, Option<f64>),
        flat_cells: f64,
    ) -> bool {
        let score = |line: &CandidateLine| line.outcome.criteria.get(self.options.criterion);
        let others = twin.and_then(score).into_iter().chain(lifted);
        let bar =
            score(&self.table[self.selection.winner]).map(|plain| others.fold(plain, f64::max));
        rivals.into_iter().filter_map(score).any(|rival| {
            bar.is_none_or(|bar| rival + DECISIVE + 2.0 * LATTICE_GAIN * flat_cells.max(0.0) < bar)
        })
    }
}

/// Whether `column` varies, and yet has one value so often that a component could rest on it.
pub fn is_tied(rows: &Rows, column: usize) -> bool {
    let (commonest, observed) = rows.commonest_weight(column, 0..rows.len());
    commonest < observed && commonest >= (TIED_SHARE * observed).max(TIED_ROWS * rows.unit_weight())
}
