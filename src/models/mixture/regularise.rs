//! Decides when a regularised fit takes the place of plain maximum likelihood.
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
/// The log-likelihood that a cell gains for nothing under a normal at the rounding floor. Centred
/// on one rounded value, its density sums to `1 + 2 exp(-pi)` over the grid; this is the log.
const LATTICE_GAIN: f64 = 0.083;
/// The plain winner won on merit only if this many sizes above its own are valid too.
const RIVAL_SIZES: usize = 2;
/// A value can make a component collapse onto it if it is in at least this share of the rows.
const TIED_SHARE: f64 = 0.1;
/// Such a value must also be in at least this many rows.
const TIED_ROWS: f64 = 5.0;

/// What kept maximum likelihood from a fair answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// The winner has collapsed itself.
    Collapse,
    /// The next sizes collapsed or have too few rows, or rounding gave the winner its lead.
    Unfair,
    /// The best optima rest on repeated values, so the search settled for lesser ones.
    Ties,
}

/// A finished maximum-likelihood search, which a regularised one may replace.
pub struct PlainSearch<'a, P> {
    pub selection: &'a Selection<P>,
    /// A line for each candidate of the selection, in its order.
    pub table: &'a [CandidateLine],
    pub options: &'a Options,
    /// Whether the user chose where EM starts, and so which optimum it finds.
    pub has_given_start: bool,
}

impl<P> PlainSearch<'_, P> {
    /// `has_enough_rows` tells whether the rows suffice for a candidate's parameters, and
    /// `is_too_thin` whether a component of the winner is thinner than rounding allows.
    pub fn obstacle(
        &self,
        has_enough_rows: impl Fn(&CandidateLine) -> bool,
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
            lines.all(|line| has_collapsed(line) || size > 1 && !has_enough_rows(line))
        };
        let rivals = sizes.into_iter().filter(|&size| size >= winner.components);
        if rivals.take(1 + RIVAL_SIZES).any(is_blocked) {
            return Some(Obstacle::Unfair);
        }
        let was_outdone = fitted().any(|line| line.outcome.is_outdone_by_collapse);
        let obstacle = if is_too_thin { Obstacle::Unfair } else { Obstacle::Ties };
        ((is_too_thin || was_outdone) && has_ties()).then_some(obstacle)
    }

    /// The plain winner's criterion after one M-step of `em` lifts its variances to the floor. `em`
    /// is the regularised model of the winner's size and structure.
    pub fn lifted<E: Initialize<Parameters = P>>(&self, em: &E, control: &Control) -> Option<f64> {
        let (run, control) = (&self.selection.run, &control.without_time_limit());
        let statistics = e_step(em, &run.parameters, control).ok()?.statistics;
        let lifted = em.m_step(&run.parameters, &statistics, control).ok()?.parameters;
        em.criteria(&e_step(em, &lifted, control).ok()?).get(self.options.criterion)
    }

    /// Whether one of the regularised `rivals` beats the plain winner. A floor costs the rivals
    /// some likelihood, so the bar is the worst of three scores: the winner's, its regularised
    /// `twin`'s and its [`Self::lifted`] one. `flat_cells` counts the best rival's extra cells on
    /// the rounding floor, and each is penalised by [`LATTICE_GAIN`].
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
