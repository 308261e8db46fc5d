//! Decides when a regularised fit takes the place of maximum likelihood.
//!
//! Exact zeros, flags, rounding and few rows make a mixture's likelihood unbounded, so that the
//! sizes which would win collapse instead. Other data keep their exact maximum.

use crate::data::Rows;
use crate::em::{CandidateStatus, Selection, StopReason};
use crate::models::fit::CandidateLine;
use crate::models::options::Options;

/// The lead in a criterion that a regularised fit needs over a valid plain one: very strong
/// evidence on the scale of Kass and Raftery (1995).
const DECISIVE: f64 = 10.0;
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
    /// The next sizes collapsed, or have too few rows for their parameters.
    BlockedSizes,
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
    /// `is_carried` tells whether the rows suffice for a candidate's parameters.
    pub fn obstacle(
        &self,
        is_carried: impl Fn(&CandidateLine) -> bool,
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
            return Some(Obstacle::BlockedSizes);
        }
        let was_outdone = fitted().any(|line| line.outcome.is_outdone_by_collapse);
        (was_outdone && has_ties()).then_some(Obstacle::Ties)
    }

    /// Whether one of the regularised `rivals` is the better choice. `twin` is the plain winner's
    /// size and structure, regularised. It sets the bar where it is the worse of the two, since a
    /// floor also costs the rivals something in columns that hardly vary.
    pub fn is_beaten_by<'l>(
        &self,
        rivals: impl IntoIterator<Item = &'l CandidateLine>,
        twin: Option<&CandidateLine>,
    ) -> bool {
        let score = |line: &CandidateLine| line.outcome.criteria.get(self.options.criterion);
        let bar = score(&self.table[self.selection.winner])
            .map(|plain| twin.and_then(score).map_or(plain, |twin| twin.max(plain)));
        rivals
            .into_iter()
            .filter_map(score)
            .any(|rival| bar.is_none_or(|bar| rival + DECISIVE < bar))
    }
}

/// Whether `column` varies, and yet has one value so often that a component could rest on it.
pub fn is_tied(rows: &Rows, column: usize) -> bool {
    let (commonest, observed) = rows.commonest_weight(column, 0..rows.len());
    let row_weight = rows.weights().iter().copied().fold(1.0, f64::min);
    commonest < observed && commonest >= (TIED_SHARE * observed).max(TIED_ROWS * row_weight)
}
