//! Model selection: fits every candidate in one job, and picks the winner.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::control::Halt;
use super::criteria::{Criteria, Criterion};
use super::driver::Driver;
use super::pool::RunPool;
use super::run::Run;
use super::search::Search;
use super::traits::Initialize;

/// Iterations on all rows in the first round among candidates on large data.
const FIRST_ROUND: usize = 6;
/// Independent candidates run in parallel if an iteration of each takes fewer nanoseconds.
const SMALL_NS: f64 = 2e6;
/// A candidate this near the best criterion may get a second search, which could close the gap.
const NEAR_THE_LEAD: f64 = 30.0;
/// A candidate is stopped if this many more rounds, each gaining as its last, would not win.
const PATIENCE: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    Converged,
    MaxIterations,
    TimeLimit,
}

/// How a candidate's fit ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = Standing)]
pub enum CandidateStatus {
    Converged,
    MaxIterations,
    TimeLimit,
    /// On large data: stopped early, too far behind the leader to catch up.
    Outpaced,
    /// Every start ended degenerate.
    Collapsed,
    /// No start gave a finite likelihood.
    Failed,
    /// The time ran out first.
    NotTried,
    /// The data have fewer distinct rows than the candidate has components.
    TooFewRows,
    /// The data have too few columns for the candidate's rank.
    TooFewColumns,
}

/// What became of one candidate. One with no valid fit has no figures.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub status: CandidateStatus,
    pub free_parameters: Option<usize>,
    pub log_likelihood: Option<f64>,
    pub criteria: Criteria,
    /// Whether a degenerate run had a higher objective than every valid one.
    pub is_outdone_by_collapse: bool,
}

impl Outcome {
    pub fn not_fitted(status: CandidateStatus) -> Self {
        Self {
            status,
            free_parameters: None,
            log_likelihood: None,
            criteria: Criteria::default(),
            is_outdone_by_collapse: false,
        }
    }
}

pub struct Selection<P> {
    /// An index into the candidates.
    pub winner: usize,
    pub run: Run<P>,
    pub stop_reason: StopReason,
    /// One for each candidate.
    pub outcomes: Vec<Outcome>,
}

impl<P> Selection<P> {
    /// Adds `change` to every log-likelihood and objective, and moves the criteria to match.
    pub fn shift(&mut self, change: f64) {
        let Run { expectation: sums, trace, .. } = &mut self.run;
        trace.shift(change);
        let totals = [&mut sums.log_likelihood, &mut sums.objective, &mut sums.classified];
        totals.into_iter().for_each(|total| *total += change);
        for Outcome { log_likelihood, criteria: Criteria { aic, bic, icl }, .. } in
            &mut self.outcomes
        {
            log_likelihood.iter_mut().for_each(|total| *total += change);
            [aic, bic, icl].into_iter().flatten().for_each(|score| *score -= 2.0 * change);
        }
    }
}

impl<E: Initialize> Driver<'_, E> {
    /// Fits `candidates` in order, so list the simple ones first: they win ties, they are finished
    /// if time runs out, and later ones start from them. `relatives(i)` names the earlier
    /// candidates whose fits make good warm starts for candidate `i`.
    pub fn select(
        &self,
        candidates: &[E],
        relatives: &dyn Fn(usize) -> Vec<usize>,
        criterion: Criterion,
    ) -> Result<Selection<E::Parameters>, Halt> {
        let begin = |em| Candidate {
            search: Search { em, driver: self, seed: self.settings.seed },
            pool: RunPool::default(),
            status: Some(CandidateStatus::NotTried),
        };
        let mut all: Vec<_> = candidates.iter().map(begin).collect();
        let outcome = search_each(&mut all, relatives)
            .and_then(|()| search_leaders_again(&mut all, criterion))
            .and_then(|()| race_to_the_end(&mut all, criterion, self.settings.max_iterations));
        if outcome == Err(Halt::Canceled) {
            return Err(Halt::Canceled);
        }
        if outcome.is_err() && all.iter().all(|candidate| candidate.pool.best().is_none()) {
            let Candidate { search, pool, .. } = &mut all[0];
            search.fall_back(pool)?;
        }

        // Where all have collapsed, their criteria mean nothing, and the simplest is returned.
        let simplest = || all.iter().position(|candidate| candidate.pool.best().is_some());
        let winner = leader(&all, criterion).or_else(simplest).ok_or(Halt::Breakdown)?;
        let outcomes = all.iter().map(Candidate::outcome).collect();
        let run = all.swap_remove(winner).pool.into_best().ok_or(Halt::Breakdown)?;
        let stop_reason = match outcome {
            Err(_) => StopReason::TimeLimit,
            Ok(()) if run.has_converged(&candidates[winner], self.settings.tolerance) => {
                StopReason::Converged
            }
            Ok(()) => StopReason::MaxIterations,
        };
        Ok(Selection { winner, run, stop_reason, outcomes })
    }

    /// Fits a single candidate.
    pub fn fit(&self, em: &E) -> Result<Selection<E::Parameters>, Halt> {
        self.select(std::slice::from_ref(em), &|_| Vec::new(), Criterion::default())
    }
}

struct Candidate<'a, E: Initialize> {
    search: Search<'a, E>,
    pool: RunPool<E::Parameters>,
    /// The status, where it is known without looking at the runs.
    status: Option<CandidateStatus>,
}

impl<E: Initialize> Candidate<'_, E> {
    fn valid_run(&self) -> Option<&Run<E::Parameters>> {
        self.pool.best().filter(|best| !best.is_degenerate).map(|best| &best.run)
    }

    fn score(&self, criterion: Criterion) -> Option<f64> {
        self.search.em.criteria(&self.valid_run()?.expectation).get(criterion)
    }

    fn status(&self) -> CandidateStatus {
        let (em, settings) = (self.search.em, &self.search.driver.settings);
        match (self.pool.best(), self.status) {
            (None, None) => CandidateStatus::Failed,
            (None, Some(_)) => CandidateStatus::NotTried,
            (Some(best), _) if best.is_degenerate => CandidateStatus::Collapsed,
            (_, Some(CandidateStatus::TimeLimit)) => CandidateStatus::TimeLimit,
            (Some(best), _) if best.run.has_converged(em, settings.tolerance) => {
                CandidateStatus::Converged
            }
            (Some(best), _) if best.run.iterations >= settings.max_iterations => {
                CandidateStatus::MaxIterations
            }
            (_, status) => status.unwrap_or(CandidateStatus::TimeLimit),
        }
    }

    /// The first search for this candidate, which is one of `count`.
    fn first_search(&mut self, related: &[E::Parameters], count: usize) -> Result<(), Halt> {
        let Self { search, pool, status } = self;
        search.driver.control.report(|progress| {
            (progress.candidates, progress.log_likelihood) = (progress.candidates.max(count), None);
        });
        // Each needs few starts: candidates warm-start each other, and the best are searched again.
        let effort = if count == 1 { 1.0 } else { 0.25 / (count as f64).sqrt() };
        *status = Some(CandidateStatus::TimeLimit);
        search.explore(pool, related, effort)?;
        let is_large = count > 1 && search.em.on_subsample().is_some();
        search.finish(pool, if is_large { FIRST_ROUND / 2 } else { usize::MAX })?;
        pool.prune(2, 0.0);
        *status = None;
        Ok(())
    }

    fn outcome(&self) -> Outcome {
        let sums = self.valid_run().map(|run| &run.expectation);
        Outcome {
            status: self.status(),
            free_parameters: Some(self.search.em.free_parameters()),
            log_likelihood: sums.map(|sums| sums.log_likelihood),
            criteria: sums.map(|sums| self.search.em.criteria(sums)).unwrap_or_default(),
            is_outdone_by_collapse: self.pool.runs.iter().any(|ranked| {
                ranked.is_degenerate && sums.is_none_or(|sums| ranked.objective() > sums.objective)
            }),
        }
    }
}

/// Searches the candidates in parallel waves, each after the relatives that warm-start it.
fn search_each<E: Initialize>(
    candidates: &mut [Candidate<E>],
    relatives: &dyn Fn(usize) -> Vec<usize>,
) -> Result<(), Halt> {
    let (count, control) = (candidates.len(), candidates[0].search.driver.control);
    let relatives: Vec<_> = (0..count).map(relatives).collect();
    // One small candidate cannot keep the threads busy. Large ones at once take too much memory.
    let is_small = candidates
        .iter()
        .all(|candidate| candidate.search.em.workload().iteration_cost() < SMALL_NS);
    let mut waves: Vec<usize> = Vec::new();
    for (index, relatives) in relatives.iter().enumerate() {
        let after_relatives = relatives.iter().map(|&relative| waves[relative] + 1).max();
        waves.push(if is_small && index > 0 { after_relatives.unwrap_or(1) } else { index });
    }

    let mut done = 0;
    for wave in 0..count {
        let best = |&relative: &usize| Some(candidates[relative].valid_run()?.parameters.clone());
        let related: Vec<Vec<_>> = (0..count)
            .filter(|&index| waves[index] == wave)
            .map(|index| relatives[index].iter().filter_map(best).collect())
            .collect();
        let members = candidates.iter_mut().zip(&waves).filter(|&(_, &other)| other == wave);
        let members: Vec<_> = members.map(|(candidate, _)| candidate).zip(related).collect();
        done += members.len();
        (members.into_par_iter().with_max_len(1))
            .try_for_each(|(candidate, related)| candidate.first_search(&related, count))?;
        control.report(|progress| progress.candidates_done = progress.candidates_done.max(done));
    }
    Ok(())
}

/// Gives the candidates with nearly the best criterion a second search, with more starts.
fn search_leaders_again<E: Initialize>(
    candidates: &mut [Candidate<E>],
    criterion: Criterion,
) -> Result<(), Halt> {
    let count = candidates.len();
    let mut ranked: Vec<_> = (candidates.iter_mut())
        .filter_map(|candidate| Some((candidate.score(criterion)?, candidate)))
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let Some(&(lead, _)) = ranked.first().filter(|_| count > 1) else { return Ok(()) };
    let near = ranked.into_iter().take_while(|(score, _)| *score <= lead + NEAR_THE_LEAD);
    for (_, Candidate { search, pool, .. }) in near.take(2 + count.isqrt() / 3) {
        if search.driver.settings.starts.is_none() && search.em.on_subsample().is_none() {
            // A new seed, so as not to repeat the starts of the first search.
            Search { seed: !search.seed, ..*search }.explore(pool, &[], 0.7)?;
            search.finish(pool, usize::MAX)?;
        }
    }
    Ok(())
}

/// On large data, surplus components slow EM down for hundreds of passes. So the candidates advance
/// in rounds of doubling length, and those that cannot catch up are stopped.
fn race_to_the_end<E: Initialize>(
    candidates: &mut [Candidate<E>],
    criterion: Criterion,
    max_iterations: usize,
) -> Result<(), Halt> {
    let mut iterations = FIRST_ROUND;
    loop {
        let before: Vec<_> =
            candidates.iter().map(|candidate| candidate.score(criterion)).collect();
        let any_valid = before.iter().any(Option::is_some);
        for (Candidate { search, pool, status }, score) in candidates.iter_mut().zip(&before) {
            if status.is_none() && (score.is_some() || !any_valid) {
                search.finish(pool, iterations)?;
            }
        }
        let lead = leader(candidates, criterion).and_then(|at| candidates[at].score(criterion));
        for (candidate, before) in candidates.iter_mut().zip(before) {
            if let (Some(before), Some(now), Some(lead)) =
                (before, candidate.score(criterion), lead)
            {
                let is_hopeless = now - PATIENCE * (before - now).abs() > lead;
                candidate.status = is_hopeless.then_some(CandidateStatus::Outpaced);
            }
        }
        // If the old leader has collapsed, the new one may have been stopped early and must resume.
        let leader_is_behind = leader(candidates, criterion)
            .is_some_and(|at| candidates[at].status() == CandidateStatus::TimeLimit);
        if iterations >= max_iterations && !leader_is_behind {
            return Ok(());
        }
        iterations = iterations.saturating_mul(2);
    }
}

/// The valid candidate with the lowest criterion. Differences at the level of rounding are ties.
fn leader<E: Initialize>(candidates: &[Candidate<E>], criterion: Criterion) -> Option<usize> {
    let scores = (candidates.iter().enumerate())
        .filter_map(|(at, candidate)| Some((at, candidate.score(criterion)?)));
    let is_better = |score: f64, best: f64| score + 1e-11 * score.abs().min(1e300) < best;
    let best = scores.reduce(|best, next| if is_better(next.1, best.1) { next } else { best });
    best.map(|(at, _)| at)
}
