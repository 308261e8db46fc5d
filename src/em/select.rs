//! Fits every candidate in one job, and picks the winner.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::{Entrant, Field};
use super::search::Search;
use super::{Control, Criteria, Criterion, Estimator, Halt, Run, Settings};

/// Iterations on all rows in the first round among candidates on large data.
const FIRST_ROUND: usize = 6;
/// Below this cost of an iteration, candidates that lend each other nothing run side by side.
const SMALL_NS: f64 = 2e6;
/// How much of a criterion a better optimum may well make up.
const NEAR_THE_LEAD: f64 = 30.0;
/// A candidate drops out once this many more rounds like its last could not take the lead.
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
pub enum Standing {
    Converged,
    MaxIterations,
    TimeLimit,
    /// On large data: stopped early, too far behind the leader to catch up.
    Outpaced,
    /// No start gave a sound fit.
    Collapsed,
    /// No start gave a finite likelihood.
    Failed,
    /// The time ran out first.
    NotTried,
    /// The data have fewer distinct rows than it has components.
    TooFewRows,
    /// The data have too few columns for this rank.
    TooFewColumns,
}

pub struct Outcome {
    pub standing: Standing,
    pub log_likelihood: Option<f64>,
    pub criteria: Option<Criteria>,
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
    /// Adds to every log-likelihood and objective, and moves the criteria to match.
    pub fn shift(&mut self, change: f64) {
        let Run { sums, trace, .. } = &mut self.run;
        let steps = trace
            .log_likelihood
            .iter_mut()
            .chain(&mut trace.objective)
            .chain(&mut trace.lower_bound);
        let totals = [&mut sums.log_likelihood, &mut sums.objective, &mut sums.classified];
        steps.chain(totals).for_each(|total| *total += change);
        for outcome in &mut self.outcomes {
            outcome.log_likelihood.iter_mut().for_each(|total| *total += change);
            let criteria = outcome
                .criteria
                .iter_mut()
                .flat_map(|own| [&mut own.aic, &mut own.bic, &mut own.icl]);
            criteria.for_each(|criterion| *criterion -= 2.0 * change);
        }
    }
}

struct Contender<'a, E: Estimator> {
    search: Search<'a, E>,
    field: Field<E::Parameters>,
    /// Set where it is known without looking at the runs.
    standing: Option<Standing>,
}

impl<E: Estimator> Contender<'_, E> {
    fn sound(&self) -> Option<&Entrant<E::Parameters>> {
        self.field.best().filter(|best| !best.flawed)
    }

    fn score(&self, criterion: Criterion) -> Option<f64> {
        Some(self.search.estimator.criteria(&self.sound()?.run.sums).get(criterion))
    }

    fn standing(&self) -> Standing {
        let Search { estimator, settings, .. } = self.search;
        match (self.field.best(), self.standing) {
            (None, None) => Standing::Failed,
            (None, Some(_)) => Standing::NotTried,
            (Some(best), _) if best.flawed => Standing::Collapsed,
            (_, Some(Standing::TimeLimit)) => Standing::TimeLimit,
            (Some(best), _) if best.run.has_converged(estimator, settings.tolerance) => {
                Standing::Converged
            }
            (Some(best), _) if best.run.iterations >= settings.max_iterations => {
                Standing::MaxIterations
            }
            (_, standing) => standing.unwrap_or(Standing::TimeLimit),
        }
    }

    /// As one of `count` candidates.
    fn first_look(
        &mut self,
        borrowed: &[&E::Parameters],
        share: f64,
        count: usize,
    ) -> Result<(), Halt> {
        let Self { search, field, standing } = self;
        search.control.report(|progress| {
            (progress.candidates, progress.log_likelihood) = (progress.candidates.max(count), None);
        });
        *standing = Some(Standing::TimeLimit);
        search.explore(field, borrowed, share)?;
        let is_large = count > 1 && search.estimator.on_sample().is_some();
        search.finish(field, if is_large { FIRST_ROUND / 2 } else { usize::MAX })?;
        field.thin(2, 0.0);
        *standing = None;
        Ok(())
    }

    fn outcome(&self) -> Outcome {
        let sums = self.sound().map(|best| &best.run.sums);
        Outcome {
            standing: self.standing(),
            log_likelihood: sums.map(|sums| sums.log_likelihood),
            criteria: sums.map(|sums| self.search.estimator.criteria(sums)),
        }
    }
}

/// Fits `candidates` in order, so list the simple ones first: they win ties, they are done if
/// time runs out, and later ones start from them. `relatives(i)` names the earlier candidates
/// whose fits make good starts for candidate `i`.
pub fn select<E: Estimator>(
    candidates: &[E],
    relatives: impl Fn(usize) -> Vec<usize>,
    criterion: Criterion,
    settings: &Settings,
    control: &Control,
) -> Result<Selection<E::Parameters>, Halt> {
    let mut contenders: Vec<_> = (candidates.iter())
        .map(|estimator| Contender {
            search: Search { estimator, settings, control },
            field: Field::default(),
            standing: Some(Standing::NotTried),
        })
        .collect();
    let outcome = search_each(&mut contenders, relatives)
        .and_then(|()| look_again(&mut contenders, criterion))
        .and_then(|()| race_to_the_end(&mut contenders, criterion, settings));
    if outcome == Err(Halt::Canceled) {
        return Err(Halt::Canceled);
    }
    if outcome.is_err() && contenders.iter().all(|contender| contender.field.best().is_none()) {
        let Contender { search, field, .. } = &mut contenders[0];
        search.rescue(field)?;
    }

    // Where all have collapsed, their criteria mean nothing, and the simplest is returned.
    let simplest = || contenders.iter().position(|contender| contender.field.best().is_some());
    let winner = leader(&contenders, criterion).or_else(simplest).ok_or(Halt::Breakdown)?;
    let outcomes = contenders.iter().map(Contender::outcome).collect();
    let run = contenders.swap_remove(winner).field.into_best().ok_or(Halt::Breakdown)?.run;
    let stop_reason = match outcome {
        Err(_) => StopReason::TimeLimit,
        Ok(()) if run.has_converged(&candidates[winner], settings.tolerance) => {
            StopReason::Converged
        }
        Ok(()) => StopReason::MaxIterations,
    };
    Ok(Selection { winner, run, stop_reason, outcomes })
}

/// [`select`] with no choice to make.
pub fn fit_one<E: Estimator>(
    estimator: E,
    settings: &Settings,
    control: &Control,
) -> Result<Selection<E::Parameters>, Halt> {
    select(&[estimator], |_| Vec::new(), Criterion::default(), settings, control)
}

fn search_each<E: Estimator>(
    contenders: &mut [Contender<E>],
    relatives: impl Fn(usize) -> Vec<usize>,
) -> Result<(), Halt> {
    let count = contenders.len();
    // Candidates lend each other starts, and the best get a second look, so each needs few.
    let share = if count == 1 { 1.0 } else { 0.25 / (count as f64).sqrt() };
    let relatives: Vec<_> = (0..count).map(relatives).collect();
    // One small candidate cannot keep the threads busy. Large ones would multiply the memory.
    let is_small = contenders
        .iter()
        .all(|own| own.search.estimator.pass_cost() + own.search.estimator.step_cost() < SMALL_NS);
    let mut waves: Vec<usize> = Vec::new();
    for (index, own) in relatives.iter().enumerate() {
        let after_relatives = own.iter().map(|&relative| waves[relative] + 1).max();
        waves.push(if is_small && index > 0 { after_relatives.unwrap_or(1) } else { index });
    }
    let mut done = 0;
    for wave in 0..count {
        let members = || (0..count).filter(|&index| waves[index] == wave);
        let best = |&relative: &usize| Some(contenders[relative].sound()?.run.parameters.clone());
        let borrowed: Vec<Vec<_>> =
            members().map(|index| relatives[index].iter().filter_map(best).collect()).collect();
        let each = contenders.iter_mut().zip(&waves).filter(|own| *own.1 == wave).map(|own| own.0);
        let each: Vec<_> = each.zip(borrowed).collect();
        done += each.len();
        each.into_par_iter().with_max_len(1).try_for_each(|(contender, borrowed)| {
            contender.first_look(&Vec::from_iter(&borrowed), share, count)
        })?;
        contenders[0]
            .search
            .control
            .report(|progress| progress.candidates_done = progress.candidates_done.max(done));
    }
    Ok(())
}

/// Gives the candidates that are near the lead the search that a lone one would get.
fn look_again<E: Estimator>(
    contenders: &mut [Contender<E>],
    criterion: Criterion,
) -> Result<(), Halt> {
    let count = contenders.len();
    let mut ranked: Vec<_> =
        contenders.iter_mut().filter_map(|c| Some((c.score(criterion)?, c))).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let Some(&(lead, _)) = ranked.first().filter(|_| count > 1) else { return Ok(()) };
    let near = ranked.into_iter().take_while(|(score, _)| *score <= lead + NEAR_THE_LEAD);
    for (_, Contender { search, field, .. }) in near.take(2 + count.isqrt() / 3) {
        if search.settings.starts.is_none() && search.estimator.on_sample().is_none() {
            // Another seed, or the first starts would be those of the first look.
            let settings = &Settings { seed: !search.settings.seed, ..*search.settings };
            Search { settings, ..*search }.explore(field, &[], 0.7)?;
            search.finish(field, usize::MAX)?;
        }
    }
    Ok(())
}

/// On large data, needless components make EM crawl for hundreds of passes. So the candidates
/// advance in rounds of doubling length, and those that cannot catch up are stopped.
fn race_to_the_end<E: Estimator>(
    contenders: &mut [Contender<E>],
    criterion: Criterion,
    settings: &Settings,
) -> Result<(), Halt> {
    let mut until = FIRST_ROUND;
    loop {
        let before: Vec<_> =
            contenders.iter().map(|contender| contender.score(criterion)).collect();
        let any_sound = before.iter().any(Option::is_some);
        for (Contender { search, field, standing }, score) in contenders.iter_mut().zip(&before) {
            if standing.is_none() && (score.is_some() || !any_sound) {
                search.finish(field, until)?;
            }
        }
        let lead = leader(contenders, criterion).and_then(|at| contenders[at].score(criterion));
        for (contender, before) in contenders.iter_mut().zip(before) {
            if let (Some(before), Some(now), Some(lead)) =
                (before, contender.score(criterion), lead)
            {
                let is_hopeless = now - PATIENCE * (before - now).abs() > lead;
                contender.standing = is_hopeless.then_some(Standing::Outpaced);
            }
        }
        // A new leader may be one that was stopped, should the old one have collapsed.
        let leader_is_behind = leader(contenders, criterion)
            .is_some_and(|at| contenders[at].standing() == Standing::TimeLimit);
        if until >= settings.max_iterations && !leader_is_behind {
            return Ok(());
        }
        until = until.saturating_mul(2);
    }
}

/// The sound candidate with the lowest criterion. Differences at the level of rounding are ties.
fn leader<E: Estimator>(contenders: &[Contender<E>], criterion: Criterion) -> Option<usize> {
    let scores =
        contenders.iter().enumerate().filter_map(|(at, c)| Some((at, c.score(criterion)?)));
    let is_better = |score: f64, best: f64| score + 1e-11 * score.abs().min(1e300) < best;
    scores
        .reduce(|best, next| if is_better(next.1, best.1) { next } else { best })
        .map(|(at, _)| at)
}
