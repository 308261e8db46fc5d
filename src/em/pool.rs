//! The runs that compete in a search.

use super::run::Run;
use super::traits::Em;

/// The tolerance while starts compete: enough to rank optima. The winner then gets the user's.
pub const RACE_TOLERANCE: f64 = 1e-6;

pub struct RankedRun<P> {
    pub run: Run<P>,
    /// Whether the run is at a spurious maximum, or its objective fell from loss of precision.
    pub is_degenerate: bool,
}

impl<P> RankedRun<P> {
    pub fn objective(&self) -> f64 {
        self.run.expectation.objective
    }
}

/// Runs of one candidate, best first. A degenerate run is never ahead of a valid one.
pub struct RunPool<P> {
    pub runs: Vec<RankedRun<P>>,
    /// The best fit of a subsample, or the first start, for if time runs out before a full pass.
    pub reserve: Option<P>,
}

impl<P> Default for RunPool<P> {
    fn default() -> Self {
        Self { runs: Vec::new(), reserve: None }
    }
}

impl<P> RunPool<P> {
    pub fn best(&self) -> Option<&RankedRun<P>> {
        self.runs.first()
    }

    pub fn into_best(self) -> Option<Run<P>> {
        self.runs.into_iter().next().map(|best| best.run)
    }

    pub fn rank(&mut self) {
        self.runs.sort_by(|a, b| {
            a.is_degenerate.cmp(&b.is_degenerate).then(b.objective().total_cmp(&a.objective()))
        });
    }

    /// The distance within which two objectives belong to one optimum.
    pub fn margin<E: Em>(&self, em: &E) -> f64 {
        let objective = self.best().map_or(0.0, RankedRun::objective);
        10.0 * RACE_TOLERANCE * E::TOLERANCE_FACTOR * em.objective_scale(objective)
    }

    /// Whether every run is valid and within `margin` of the best.
    pub fn is_unanimous(&self, margin: f64) -> bool {
        self.runs.first().zip(self.runs.last()).is_some_and(|(best, worst)| {
            !worst.is_degenerate && best.objective() - worst.objective() <= margin
        })
    }

    /// Keeps the best `count` runs that are more than `margin` apart, and the best degenerate one.
    pub fn prune(&mut self, count: usize, margin: f64) {
        self.runs.dedup_by(|next, kept| {
            let is_alike = next.is_degenerate == kept.is_degenerate;
            let lead = kept.objective() - next.objective();
            // Of two equal runs, drop one that began at the optimum, since its trace is flat.
            let first = kept.run.trace.objective.first();
            let began_there = first.is_some_and(|first| kept.objective() - first < margin);
            if is_alike && began_there && lead < margin / 100.0 {
                std::mem::swap(next, kept);
            }
            is_alike && lead <= margin
        });
        let (mut valid, mut degenerate) = (0, 0);
        self.runs.retain(|run| {
            *(if run.is_degenerate { &mut degenerate } else { &mut valid }) += 1;
            if run.is_degenerate { degenerate == 1 } else { valid <= count }
        });
    }
}
