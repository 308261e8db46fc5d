//! The search for one candidate's best optimum: varied starts, raced, then rearranged.
//!
//! The effort follows from the size of the problem and never from the clock, so a request that
//! ends within its time limit gives the same bits on every run.

use rayon::prelude::*;

use super::field::{Entrant, Field, RACE_TOLERANCE};
use super::run::Pace;
use super::{Control, Estimator, Halt, Origin, Run, Variety};
use crate::numeric::random;

/// Estimated nanoseconds of work that the fresh starts of a lone candidate may take.
const BUDGET: f64 = 2.5e8;
const FEWEST_STARTS: usize = 4;
const MOST_STARTS: usize = 400;
/// Where this many starts all end in one place, the search looks no further.
const PILOT_STARTS: usize = 30;
/// Iterations that every start gets. With later rounds a start costs about three times this.
const FIRST_ROUND: usize = 12;
const MOST_REARRANGEMENTS: usize = 8;
/// How many of the best optima are rearranged.
const PARENTS: usize = 4;
/// Runs kept after a race, in case the leaders collapse late.
const RESERVES: usize = 8;
/// Fits of a subsample that are tried on all rows, and the iterations that each gets there.
const PROMOTED: usize = 3;
const TRIAL: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub max_iterations: usize,
    pub tolerance: f64,
    /// `None` leaves the search to the driver. A number runs that many starts, each to its end.
    pub starts: Option<usize>,
    pub seed: u64,
    pub accelerate: bool,
    pub incremental: bool,
}

/// A search in progress. Each method leaves its field ranked, even when it is interrupted.
pub struct Search<'a, E> {
    pub estimator: &'a E,
    pub settings: &'a Settings,
    pub control: &'a Control,
}

impl<E: Estimator> Search<'_, E> {
    /// Fills `field` with promising runs on all rows. `share` scales the effort, and `borrowed`
    /// are the best fits of related candidates.
    pub fn explore(
        &self,
        field: &mut Field<E::Parameters>,
        borrowed: &[&E::Parameters],
        share: f64,
    ) -> Result<(), Halt> {
        if let Some(starts) = self.settings.starts {
            return self.run_each(field, starts);
        }
        if self.estimator.variety() == Variety::One {
            return self.enter(
                field,
                Vec::from_iter(field.best().is_none().then_some(Origin::Fresh(0))),
                0,
            );
        }
        let Some(small) = self.estimator.on_sample() else {
            return self.race_starts(field, borrowed, share);
        };
        let mut heats = Field::default();
        let outcome =
            Search { estimator: &small, ..*self }.race_starts(&mut heats, borrowed, share);
        heats.thin(PROMOTED, 100.0 * heats.margin(&small));
        self.control.report(|progress| progress.log_likelihood = None);
        let promoted = outcome.and_then(|()| self.promote(field, &heats));
        field.reserve = heats.into_best().map(|best| best.run.parameters);
        promoted
    }

    /// Takes the leader to the user's tolerance, or as far as `until` iterations. Should it turn
    /// out flawed, the next in line gets its turn.
    pub fn finish(&self, field: &mut Field<E::Parameters>, until: usize) -> Result<(), Halt> {
        let pace = Pace { tolerance: self.settings.tolerance, ..self.pace(until) };
        while let Some(leader) = field.best().filter(|leader| !self.is_done(leader, pace)) {
            // A flawed leader means that all are flawed, and it is the one to return.
            let until_degenerate = !leader.flawed && field.entrants.len() > 1;
            self.advance(field, Pace { until_degenerate, ..pace }, |rank, _| rank == 0)?;
        }
        Ok(())
    }

    /// A fit for when time ran out before any run had seen all rows. This one pass cannot be
    /// saved, since a model comes with its likelihood.
    pub fn rescue(&self, field: &mut Field<E::Parameters>) -> Result<(), Halt> {
        let control = self.control.without_time_limit();
        let start = match field.reserve.take() {
            Some(parameters) => Some(parameters),
            None => {
                let random = &mut random(self.settings.seed, 0);
                self.estimator.start(Origin::Hasty, random, &control)?
            }
        };
        let run = Run::begin(self.estimator, start.ok_or(Halt::Breakdown)?, &control)?;
        field.entrants.push(self.judge(run));
        Ok(())
    }

    fn run_each(&self, field: &mut Field<E::Parameters>, starts: usize) -> Result<(), Halt> {
        // In batches, so that memory does not grow with the number of starts.
        const BATCH: usize = 16;
        let pace = Pace { tolerance: self.settings.tolerance, ..self.pace(usize::MAX) };
        for first in (0..starts).step_by(BATCH) {
            self.enter(
                field,
                (first..starts.min(first + BATCH)).map(Origin::Fresh).collect(),
                first,
            )?;
            self.advance(field, pace, |_, entrant| !self.is_done(entrant, pace))?;
            field.entrants.truncate(1);
        }
        Ok(())
    }

    fn race_starts(
        &self,
        field: &mut Field<E::Parameters>,
        borrowed: &[&E::Parameters],
        share: f64,
    ) -> Result<(), Halt> {
        let estimator = self.estimator;
        let start_cost = 3.0 * FIRST_ROUND as f64 * (estimator.pass_cost() + estimator.step_cost());
        let affordable = (BUDGET / start_cost).min(MOST_STARTS as f64) * share;
        let starts = match estimator.variety() {
            Variety::One | Variety::Few => (affordable as usize).clamp(2, 8),
            Variety::Ordered | Variety::Free => (affordable as usize).max(FEWEST_STARTS),
        };
        let mut streams = 0;
        if starts > 2 * PILOT_STARTS {
            streams = PILOT_STARTS;
            self.enter(field, (0..streams).map(Origin::Fresh).collect(), 0)?;
            self.advance(field, self.pace(4 * FIRST_ROUND), |_, _| true)?;
            if field.is_unanimous(field.margin(self.estimator)) {
                return Ok(());
            }
        }
        let mut origins: Vec<_> = (streams..starts).map(Origin::Fresh).collect();
        if estimator.variety() != Variety::Free {
            return self.race(field, origins, &mut streams);
        }
        for parameters in borrowed {
            origins
                .extend((0..starts / 2).map(|variation| Origin::Borrowed(*parameters, variation)));
        }
        self.race(field, origins, &mut streams)?;
        self.rearrange(field, starts / 2, &mut streams)
    }

    /// Races `count` rearrangements of the best optima, for as long as that finds a better one.
    fn rearrange(
        &self,
        field: &mut Field<E::Parameters>,
        count: usize,
        streams: &mut usize,
    ) -> Result<(), Halt> {
        for _ in 0..MOST_REARRANGEMENTS {
            let Some(best) = field.best() else { break };
            let (before, was_flawed) = (best.run.sums.objective, best.flawed);
            let parents: Vec<_> =
                field.entrants.iter().take(PARENTS.min(count.div_ceil(10))).collect();
            // The best takes every other turn.
            let parent = |turn: usize| parents[turn % 2 * (turn / 2 % parents.len())];
            let origins = (0..count).map(|turn| Origin::Neighbour(&parent(turn).run.parameters));
            let mut challengers = Field::default();
            let outcome = self.race(&mut challengers, origins.collect(), streams);
            field.entrants.append(&mut challengers.entrants);
            field.rank();
            field.thin(RESERVES, field.margin(self.estimator));
            outcome?;
            let best = &field.entrants[0];
            if best.flawed == was_flawed
                && best.run.sums.objective <= before + field.margin(self.estimator)
            {
                break;
            }
        }
        Ok(())
    }

    /// Successive halving: each round gives the better third of the runs over twice as long.
    /// Runs that have settled keep their rank but take no place in a round.
    fn race(
        &self,
        field: &mut Field<E::Parameters>,
        origins: Vec<Origin<E::Parameters>>,
        streams: &mut usize,
    ) -> Result<(), Halt> {
        let first_stream = std::mem::replace(streams, *streams + origins.len());
        self.enter(field, origins, first_stream)?;
        let (mut places, mut until) = (field.entrants.len(), FIRST_ROUND);
        while places > 0 {
            let (pace, mut taken) = (self.pace(until), 0);
            self.advance(field, pace, |_, entrant| {
                let is_running = !entrant.flawed && !self.is_done(entrant, pace);
                taken += usize::from(is_running);
                is_running && taken <= places
            })?;
            (places, until) = ((places + 1) / 3, until * 5 / 2);
        }
        field.thin(RESERVES, field.margin(self.estimator));
        Ok(())
    }

    fn promote(
        &self,
        field: &mut Field<E::Parameters>,
        heats: &Field<E::Parameters>,
    ) -> Result<(), Halt> {
        // One after another, so that an early time limit finds the best one evaluated.
        for heat in &heats.entrants {
            match Run::begin(self.estimator, heat.run.parameters.clone(), self.control) {
                Ok(run) => field.entrants.push(self.judge(run)),
                Err(Halt::Breakdown) => {}
                Err(halt) => return Err(halt),
            }
            field.rank();
        }
        self.advance(field, self.pace(TRIAL), |_, _| true)
    }

    /// Adds a run for each origin, each on its own stream of random numbers.
    fn enter(
        &self,
        field: &mut Field<E::Parameters>,
        origins: Vec<Origin<E::Parameters>>,
        first_stream: usize,
    ) -> Result<(), Halt> {
        let begin = |(index, origin)| {
            self.control.check()?;
            let random = &mut random(self.settings.seed, (first_stream + index) as u64);
            let start = self.estimator.start(origin, random, self.control)?;
            let run = Run::begin(self.estimator, start.ok_or(Halt::Breakdown)?, self.control)?;
            Ok(Entrant { run, flawed: false })
        };
        let begun: Vec<Result<_, Halt>> = origins.into_par_iter().enumerate().map(begin).collect();
        let outcome = interruption(begun.iter().map(|result| result.as_ref().err().copied()));
        field.entrants.extend(begun.into_iter().flatten());
        field.rank();
        outcome
    }

    /// Advances the entrants that `choose` picks by rank, and drops those that break down.
    fn advance(
        &self,
        field: &mut Field<E::Parameters>,
        pace: Pace,
        mut choose: impl FnMut(usize, &Entrant<E::Parameters>) -> bool,
    ) -> Result<(), Halt> {
        let chosen: Vec<bool> = field
            .entrants
            .iter()
            .enumerate()
            .map(|(rank, entrant)| choose(rank, entrant))
            .collect();
        let halts: Vec<Option<Halt>> = (field.entrants.par_iter_mut().zip(chosen))
            .with_max_len(1)
            .map(|(entrant, chosen)| {
                chosen.then_some(())?;
                let halt = entrant.run.advance(self.estimator, pace, self.control).err();
                entrant.flawed = entrant.run.is_flawed(self.estimator, self.control);
                halt
            })
            .collect();
        let mut each_halt = halts.iter();
        field.entrants.retain(|_| each_halt.next() != Some(&Some(Halt::Breakdown)));
        field.rank();
        interruption(halts)
    }

    fn judge(&self, run: Run<E::Parameters>) -> Entrant<E::Parameters> {
        Entrant { flawed: run.is_flawed(self.estimator, self.control), run }
    }

    fn pace(&self, until: usize) -> Pace {
        Pace {
            until: until.min(self.settings.max_iterations),
            tolerance: self.settings.tolerance.max(RACE_TOLERANCE),
            accelerate: self.settings.accelerate,
            incremental: self.settings.incremental,
            until_degenerate: true,
        }
    }

    fn is_done(&self, entrant: &Entrant<E::Parameters>, pace: Pace) -> bool {
        entrant.run.iterations >= pace.until
            || entrant.run.has_converged(self.estimator, pace.tolerance)
    }
}

/// The first halt that concerns the whole job.
fn interruption(halts: impl IntoIterator<Item = Option<Halt>>) -> Result<(), Halt> {
    halts.into_iter().flatten().find(|&halt| halt != Halt::Breakdown).map_or(Ok(()), Err)
}
