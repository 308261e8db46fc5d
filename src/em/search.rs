//! The search for one candidate's best optimum: varied starts compete, then are split and merged.
//!
//! The effort follows from the size of the problem and never from the clock, so a request that
//! ends within its time limit gives the same bits on every run.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::aitken::AitkenEstimate;
use super::control::Halt;
use super::driver::Driver;
use super::pool::{RACE_TOLERANCE, RankedRun, RunPool};
use super::run::{Run, RunLimits};
use super::settings::Settings;
use super::traits::{Initialize, RestartPolicy, Start, Workload};
use crate::data::BLOCK_ROWS;
use crate::numeric::random;

/// Estimated nanoseconds that the random starts may take, when there is only one candidate.
const BUDGET: f64 = 2.5e8;
const FEWEST_STARTS: usize = 4;
const MOST_STARTS: usize = 400;
/// The most starts under [`RestartPolicy::Few`].
const MOST_OF_FEW_STARTS: usize = 8;
/// The batch size for starts that the user asked for, so that memory does not grow with them.
const START_BATCH: usize = 16;
/// If this many starts all reach the same optimum, the search ends.
const PILOT_STARTS: usize = 30;
/// Iterations that every start gets. With later rounds a start costs about three times this.
const FIRST_ROUND: usize = 12;
/// When Newton's method will finish the runs, a race has no round beyond this many iterations.
const LONGEST_ROUND: usize = 100;
const MOST_SPLIT_MERGE_ROUNDS: usize = 8;
/// How many of the best optima are split and merged.
const PARENTS: usize = 4;
/// Runs kept after a race, in case the leaders collapse late.
const RESERVES: usize = 8;
/// How many fits of a subsample are tried on all rows.
const PROMOTED: usize = 3;
/// The iterations that each of those fits gets on all rows.
const TRIAL: usize = 2;

type Pool<E> = RunPool<<E as super::traits::Em>::Parameters>;

/// A search in progress. Each method leaves its pool ranked, even when it is interrupted.
pub struct Search<'a, E: Initialize> {
    pub em: &'a E,
    pub driver: &'a Driver<'a, E>,
    pub seed: u64,
}

impl<E: Initialize> Search<'_, E> {
    /// Fills `pool` with promising runs on all rows. `effort` scales the number of starts, and
    /// `related` are the best fits of related candidates.
    pub fn explore(
        &self,
        pool: &mut Pool<E>,
        related: &[E::Parameters],
        effort: f64,
    ) -> Result<(), Halt> {
        if let Some(starts) = self.driver.settings.starts {
            return self.run_each(pool, starts);
        }
        if self.em.restart_policy() == RestartPolicy::Single {
            let first = pool.best().is_none().then_some(Start::Random(0));
            return self.begin_runs(pool, Vec::from_iter(first), 0);
        }
        let Some(small) = self.em.on_subsample() else {
            return self.race_starts(pool, related, effort, false);
        };
        let mut trials = RunPool::default();
        let outcome =
            Search { em: &small, ..*self }.race_starts(&mut trials, related, effort, true);
        trials.prune(PROMOTED, 100.0 * trials.margin(&small));
        drop_hopeless(&mut trials, &small);
        self.driver.control.report(|progress| progress.log_likelihood = None);
        let promoted = outcome.and_then(|()| self.promote(pool, &trials, &small));
        pool.reserve = trials.into_best().map(|best| self.em.promoted(&best.parameters));
        promoted
    }

    /// Runs the best run to the user's tolerance, or up to `iterations`. If it turns out to be
    /// degenerate, continues with the next best.
    pub fn finish(&self, pool: &mut Pool<E>, iterations: usize) -> Result<(), Halt> {
        let limits = self.final_limits(iterations);
        if let Some(climb) = self.driver.variant.newton {
            // Where EM is slow, a race cannot rank the runs, so the best few all get Newton steps.
            for ranked in pool.runs.iter_mut().take(PROMOTED).filter(|ranked| !ranked.is_degenerate)
            {
                let settings =
                    Settings { max_iterations: limits.iterations, ..self.driver.settings };
                let outcome = climb(&mut ranked.run, self.em, settings, self.driver.control);
                ranked.is_degenerate = self.is_degenerate(&ranked.run);
                outcome?;
            }
            pool.rank();
        }
        while let Some(leader) = pool.best().filter(|best| !best.run.is_done(self.em, limits)) {
            // If the best run is degenerate then all are, so it is run to the end and returned.
            let stops_if_degenerate = !leader.is_degenerate && pool.runs.len() > 1;
            self.advance(pool, RunLimits { stops_if_degenerate, ..limits }, |rank, _| rank == 0)?;
        }
        Ok(())
    }

    /// Adds a run when time ran out before any had seen all rows. Its one pass ignores the time
    /// limit, since every model must report its likelihood.
    pub fn fall_back(&self, pool: &mut Pool<E>) -> Result<(), Halt> {
        let control = self.driver.control.without_time_limit();
        let reserve = pool.reserve.take().map(|start| Run::begin(self.em, start, &control));
        let run = match Halt::unless_breakdown(reserve.transpose())?.flatten() {
            Some(run) => run,
            None => {
                let random = &mut random(self.seed, 0);
                let start = self.em.initialize(Start::Fallback, random, &control)?;
                Run::begin(self.em, start.ok_or(Halt::Breakdown)?, &control)?
            }
        };
        pool.runs.push(RankedRun { is_degenerate: self.is_degenerate(&run), run });
        Ok(())
    }

    fn run_each(&self, pool: &mut Pool<E>, starts: usize) -> Result<(), Halt> {
        let limits = self.final_limits(usize::MAX);
        for first in (0..starts).step_by(START_BATCH) {
            let batch = (first..starts.min(first + START_BATCH)).map(Start::Random).collect();
            self.begin_runs(pool, batch, first)?;
            if self.driver.variant.newton.is_some() {
                // Use Newton's method early, since EM alone could use up the iteration limit.
                self.advance(pool, self.race_limits(FIRST_ROUND), |_, _| true)?;
                self.finish(pool, usize::MAX)?;
            }
            self.advance(pool, limits, |_, ranked| !ranked.run.is_done(self.em, limits))?;
            pool.runs.truncate(1);
        }
        Ok(())
    }

    fn race_starts(
        &self,
        pool: &mut Pool<E>,
        related: &[E::Parameters],
        effort: f64,
        is_subsample: bool,
    ) -> Result<(), Halt> {
        let start_cost = 3.0 * FIRST_ROUND as f64 * self.em.workload().iteration_cost();
        let affordable = ((BUDGET / start_cost).min(MOST_STARTS as f64) * effort) as usize;
        let count = match self.em.restart_policy() {
            RestartPolicy::Single | RestartPolicy::Few => affordable.clamp(2, MOST_OF_FEW_STARTS),
            RestartPolicy::Many | RestartPolicy::SplitMerge => affordable.max(FEWEST_STARTS),
        };
        let (mut streams, mut random_starts) = (0, count);
        if count > 2 * PILOT_STARTS {
            streams = PILOT_STARTS;
            self.begin_runs(pool, (0..streams).map(Start::Random).collect(), 0)?;
            self.advance(pool, self.race_limits(4 * FIRST_ROUND), |_, _| true)?;
            if pool.is_unanimous(pool.margin(self.em)) {
                return Ok(());
            }
        } else if is_subsample && count > FEWEST_STARTS {
            streams = FEWEST_STARTS;
            self.begin_runs(pool, (0..streams).map(Start::Random).collect(), 0)?;
            self.advance(pool, self.race_limits(FIRST_ROUND), |_, _| true)?;
            if self.has_clear_optimum(pool) {
                pool.runs.truncate(1);
                random_starts = streams;
            }
        }
        let mut starts: Vec<_> = (streams..random_starts).map(Start::Random).collect();
        if self.em.restart_policy() != RestartPolicy::SplitMerge {
            return self.race(pool, starts, &mut streams);
        }
        for fit in related {
            starts.extend((0..count / 2).map(|variation| Start::Warm(fit, variation)));
        }
        self.race(pool, starts, &mut streams)?;
        self.split_and_merge(pool, count / 2, &mut streams)
    }

    /// Whether the best two runs have reached one optimum in their first round. EM is that quick
    /// only for well-separated clusters, where split-and-merge finds more than further starts.
    fn has_clear_optimum(&self, pool: &Pool<E>) -> bool {
        let [best, second, ..] = &pool.runs[..] else { return false };
        self.has_converged_quickly(best)
            && self.has_converged_quickly(second)
            && best.objective() - second.objective() <= pool.margin(self.em)
    }

    fn has_converged_quickly(&self, ranked: &RankedRun<E::Parameters>) -> bool {
        let limits = self.race_limits(FIRST_ROUND);
        !ranked.is_degenerate
            && ranked.run.iterations <= limits.iterations
            && ranked.run.has_converged(self.em, limits.tolerance)
    }

    /// Races `count` split-and-merge moves of the best optima, and repeats while the best improves.
    fn split_and_merge(
        &self,
        pool: &mut Pool<E>,
        count: usize,
        streams: &mut usize,
    ) -> Result<(), Halt> {
        for _ in 0..MOST_SPLIT_MERGE_ROUNDS {
            let Some(best) = pool.best() else { break };
            let (before, was_degenerate) = (best.objective(), best.is_degenerate);
            let parents: Vec<_> = pool.runs.iter().take(PARENTS.min(count.div_ceil(10))).collect();
            // Every other start comes from the best run.
            let parent = |turn: usize| parents[turn % 2 * (turn / 2 % parents.len())];
            let starts = (0..count).map(|turn| Start::SplitMerge(&parent(turn).run.parameters));

            let mut challengers = RunPool::default();
            let outcome = self.race(&mut challengers, starts.collect(), streams);
            pool.runs.append(&mut challengers.runs);
            pool.rank();
            pool.prune(RESERVES, pool.margin(self.em));
            outcome?;
            let best = &pool.runs[0];
            if best.is_degenerate == was_degenerate
                && best.objective() <= before + pool.margin(self.em)
            {
                break;
            }
        }
        Ok(())
    }

    /// Successive halving: each round keeps the best third of the runs, and raises the iteration
    /// limit 2.5 times. Converged runs keep their rank, but do not count towards that third.
    fn race(
        &self,
        pool: &mut Pool<E>,
        starts: Vec<Start<E::Parameters>>,
        streams: &mut usize,
    ) -> Result<(), Halt> {
        let first_stream = std::mem::replace(streams, *streams + starts.len());
        self.begin_runs(pool, starts, first_stream)?;
        let (mut places, mut iterations) = (pool.runs.len(), FIRST_ROUND);
        while places > 0 {
            let (limits, mut taken) = (self.race_limits(iterations), 0);
            self.advance(pool, limits, |_, ranked| {
                let is_running = !ranked.is_degenerate && !ranked.run.is_done(self.em, limits);
                taken += usize::from(is_running);
                is_running && taken <= places
            })?;
            (places, iterations) = ((places + 1) / 3, iterations * 5 / 2);
            if self.driver.variant.newton.is_some() && iterations > LONGEST_ROUND {
                break;
            }
        }
        pool.prune(RESERVES, pool.margin(self.em));
        Ok(())
    }

    /// Tries the fits of a subsample on all rows.
    fn promote(&self, pool: &mut Pool<E>, trials: &Pool<E>, small: &E) -> Result<(), Halt> {
        // One at a time, best first, so that the best has been evaluated if time runs out early.
        for trial in &trials.runs {
            let begun =
                Run::begin(self.em, self.em.promoted(&trial.run.parameters), self.driver.control);
            if let Some(mut run) = Halt::unless_breakdown(begun)? {
                if (Search { em: small, ..*self }).has_converged_quickly(trial) {
                    run.aitken = AitkenEstimate::known_to_be_quick(FIRST_ROUND);
                }
                pool.runs.push(RankedRun { is_degenerate: self.is_degenerate(&run), run });
                pool.rank();
            }
        }
        self.advance(pool, self.race_limits(TRIAL), |_, _| true)
    }

    /// Adds a run for each of `starts`, each on its own stream of random numbers.
    fn begin_runs(
        &self,
        pool: &mut Pool<E>,
        starts: Vec<Start<E::Parameters>>,
        first_stream: usize,
    ) -> Result<(), Halt> {
        let control = self.driver.control;
        let reserve = OnceLock::new();
        let begin = |(index, start): (usize, _)| {
            control.check()?;
            let random = &mut random(self.seed, (first_stream + index) as u64);
            let parameters = self.em.initialize(start, random, control)?.ok_or(Halt::Breakdown)?;
            if index == 0 {
                reserve.get_or_init(|| parameters.clone());
            }
            Ok(RankedRun { run: Run::begin(self.em, parameters, control)?, is_degenerate: false })
        };
        let mut waiting = starts.into_iter().enumerate();
        let mut begun: Vec<Result<_, Halt>> = Vec::new();
        while waiting.len() > 0 {
            let next = Vec::from_iter(waiting.by_ref().take(E::STARTS_AT_ONCE));
            begun.par_extend(next.into_par_iter().map(begin));
        }
        let outcome = interruption(begun.iter().map(|result| result.as_ref().err().copied()));
        pool.runs.extend(begun.into_iter().flatten());
        pool.reserve = reserve.into_inner().filter(|_| pool.runs.is_empty());
        pool.rank();
        outcome
    }

    /// Advances the runs that `choose` picks by rank, and drops those that break down.
    fn advance(
        &self,
        pool: &mut Pool<E>,
        limits: RunLimits,
        mut choose: impl FnMut(usize, &RankedRun<E::Parameters>) -> bool,
    ) -> Result<(), Halt> {
        let chosen: Vec<bool> =
            pool.runs.iter().enumerate().map(|(rank, ranked)| choose(rank, ranked)).collect();
        let halts = self.advance_chosen(&mut pool.runs, chosen, limits);
        let mut each_halt = halts.iter();
        pool.runs.retain(|_| each_halt.next() != Some(&Some(Halt::Breakdown)));
        pool.rank();
        interruption(halts)
    }

    fn advance_chosen(
        &self,
        runs: &mut [RankedRun<E::Parameters>],
        chosen: Vec<bool>,
        limits: RunLimits,
    ) -> Vec<Option<Halt>> {
        let Driver { variant, control, .. } = self.driver;
        let advance = |(ranked, is_chosen): (&mut RankedRun<E::Parameters>, bool)| {
            is_chosen.then_some(())?;
            let halt = ranked.run.advance(self.em, variant, limits, control).err();
            ranked.is_degenerate = self.is_degenerate(&ranked.run);
            halt
        };
        runs.par_iter_mut().zip(chosen).with_max_len(1).map(advance).collect()
    }

    fn is_degenerate(&self, run: &Run<E::Parameters>) -> bool {
        run.objective_fell || self.em.is_spurious(&run.parameters, self.driver.control)
    }

    fn final_limits(&self, iterations: usize) -> RunLimits {
        RunLimits { tolerance: self.driver.settings.tolerance, ..self.race_limits(iterations) }
    }

    fn race_limits(&self, iterations: usize) -> RunLimits {
        RunLimits {
            iterations: iterations.min(self.driver.settings.max_iterations),
            tolerance: self.driver.settings.tolerance.max(RACE_TOLERANCE),
            stops_if_degenerate: true,
        }
    }
}

/// Drops the fits of a subsample that trail the best by more than overfitting and noise explain.
fn drop_hopeless<E: Initialize>(trials: &mut Pool<E>, small: &E) {
    /// The gap in log-likelihood that noise may explain, with each subsampled row at weight 1.
    const BY_CHANCE: f64 = 100.0;
    let Workload { blocks, total_weight, .. } = small.workload();
    let explained = small.free_parameters() as f64 / 2.0 + BY_CHANCE;
    let reach = explained * total_weight / (blocks * BLOCK_ROWS) as f64;
    let Some(best) = trials.best().map(|best| best.run.expectation.log_likelihood) else { return };
    trials.runs.retain(|ranked| best - ranked.run.expectation.log_likelihood <= reach);
}

/// The first halt that ends the whole job, which is any but a breakdown.
fn interruption(halts: impl IntoIterator<Item = Option<Halt>>) -> Result<(), Halt> {
    halts.into_iter().flatten().find(|&halt| halt != Halt::Breakdown).map_or(Ok(()), Err)
}
