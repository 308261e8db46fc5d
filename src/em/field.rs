//! The runs that compete in a search.

use super::{Estimator, Run};

/// Close enough to rank optima. The winner is then taken to the user's tolerance.
pub const RACE_TOLERANCE: f64 = 1e-6;

pub struct Entrant<P> {
    pub run: Run<P>,
    pub flawed: bool,
}

/// Runs of one estimator, best first. A flawed run is never ahead of a sound one.
pub struct Field<P> {
    pub entrants: Vec<Entrant<P>>,
    /// The best fit of a subsample, in case time runs out before it is tried on all rows.
    pub reserve: Option<P>,
}

impl<P> Default for Field<P> {
    fn default() -> Self {
        Self { entrants: Vec::new(), reserve: None }
    }
}

impl<P> Field<P> {
    pub fn best(&self) -> Option<&Entrant<P>> {
        self.entrants.first()
    }

    pub fn into_best(self) -> Option<Entrant<P>> {
        self.entrants.into_iter().next()
    }

    pub fn rank(&mut self) {
        self.entrants.sort_by(|a, b| {
            a.flawed.cmp(&b.flawed).then(b.run.sums.objective.total_cmp(&a.run.sums.objective))
        });
    }

    /// Objectives this close belong to one optimum.
    pub fn margin(&self, estimator: &impl Estimator) -> f64 {
        let objective = self.best().map_or(0.0, |best| best.run.sums.objective);
        10.0 * RACE_TOLERANCE * estimator.objective_unit(objective)
    }

    /// Whether every run is sound and within `margin` of the best.
    pub fn is_unanimous(&self, margin: f64) -> bool {
        let ends = self.entrants.first().zip(self.entrants.last());
        ends.is_some_and(|(best, worst)| {
            !worst.flawed && best.run.sums.objective - worst.run.sums.objective <= margin
        })
    }

    /// Keeps the best `count` that are more than `margin` apart, and the best flawed one.
    pub fn thin(&mut self, count: usize, margin: f64) {
        self.entrants.dedup_by(|next, kept| {
            let (is_alike, lead) =
                (next.flawed == kept.flawed, kept.run.sums.objective - next.run.sums.objective);
            // A run that began at the optimum has a trace that shows nothing.
            let began_there = kept
                .run
                .trace
                .objective
                .first()
                .is_some_and(|first| kept.run.sums.objective - first < margin);
            if is_alike && began_there && lead < margin / 100.0 {
                std::mem::swap(next, kept);
            }
            is_alike && lead <= margin
        });
        let (mut sound, mut flawed) = (0, 0);
        self.entrants.retain(|entrant| {
            *(if entrant.flawed { &mut flawed } else { &mut sound }) += 1;
            if entrant.flawed { flawed == 1 } else { sound <= count }
        });
    }
}
