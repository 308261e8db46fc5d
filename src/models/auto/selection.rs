//! The mixtures that a fit goes on with: the best size for groups, or several sizes to average.

use rayon::prelude::*;

use super::choice;
use super::consensus::{self, Partition};
use super::no_groups::has_groups;
use super::pilot::Pilot;
use super::priors::{Parameters, Priors};
use super::problem::{AutoProblem, MOST_GROUPS};
use super::purpose::Purpose;
use super::search::{Fitted, SEARCH_ROWS, Search};
use super::starts::Views;
use crate::data::Rows;
use crate::em::{
    CandidateStatus, Control, Criteria, Criterion, Em, Expectation, Halt, Outcome, Run,
};
use crate::models::components::gaussian::Normal;
use crate::models::fitting::result::CandidateLine;
use crate::numeric::arg_max;

const STARTS: usize = 4;
/// The nanoseconds that an iteration of all averaged mixtures may take on the search's rows. On all
/// rows it may take so many times as long.
const BUDGET: f64 = 1.5e8;
const ALL_ROWS_FACTOR: f64 = 8.0;
/// The most numbers that the components may add to a model's document, which is about 4 MB.
const MOST_NUMBERS: usize = 200_000;
/// The mixtures that are averaged whatever they cost.
const FEWEST_MEMBERS: usize = 3;
/// The most sizes that are added to the search for the best silhouette.
const CLOSER_SIZES: usize = 4;

/// Some of the mixtures that were tried, by their `places` among those.
struct Parted {
    places: Vec<usize>,
    partitions: Vec<Partition>,
    silhouettes: Vec<f64>,
}

impl AutoProblem {
    /// Whether the search is for several mixtures to average.
    pub(super) fn is_averaged(&self) -> bool {
        self.request.purpose != Purpose::Clusters && self.request.sizes.is_none()
    }

    /// The mixtures to go on with, and the table that they were chosen from. Numbers of groups are
    /// compared under the `tied` priors.
    pub(super) fn search<'a>(
        &'a self,
        [priors, tied]: [&'a Priors; 2],
        pilot: &Pilot,
        rows: &'a Rows,
        filling: Option<&Normal>,
        has_far_group: bool,
        control: &Control,
    ) -> Result<(Vec<Fitted<'a>>, Vec<CandidateLine>), Halt> {
        let Self { request, options, .. } = self;
        if let Some(initial) = &request.initial {
            let begin = |member: Parameters| {
                let em = priors.loose(member.weights.len(), rows, options.assignment);
                Ok(Fitted { run: Run::begin(&em, member, &control.without_time_limit())?, em })
            };
            let members = initial.ensemble.split(&pilot.dependencies).into_iter().map(begin);
            return Ok((members.collect::<Result<_, Halt>>()?, Vec::new()));
        }
        let is_averaged = self.is_averaged();
        let starts = options.settings.starts.unwrap_or(if is_averaged { 1 } else { STARTS });
        let views = &Views::new(
            rows,
            self.encoding.axes(),
            &priors.codes,
            starts,
            is_averaged.then(|| request.purpose.settings()),
            has_far_group,
        );
        let evidence =
            if self.rows.len() > SEARCH_ROWS { rows.len() as f64 } else { rows.total_weight() };
        let search = Search {
            priors,
            rows,
            views,
            filling,
            options,
            starts,
            evidence,
            is_averaged,
            stratum: None,
            control,
        };
        match is_averaged {
            true => Ok((self.average(&search, pilot)?, Vec::new())),
            false => self.choose(search, tied).map(|(best, lines)| (vec![best], lines)),
        }
    }

    /// The members of an ensemble, without those that the time did not allow.
    fn average<'a>(&self, search: &Search<'a, '_>, pilot: &Pilot) -> Result<Vec<Fitted<'a>>, Halt> {
        let sizes = self.member_plans(search, pilot);
        search.control.report(|progress| progress.candidates = sizes.len());
        let fit = |(stream, &(size, stratum)): (usize, &(usize, Option<usize>))| {
            let fitted = Search { stratum, ..*search }.fit(size, stream);
            search.control.report(|progress| progress.candidates_done += 1);
            fitted
        };
        let mut outcomes: Vec<_> = sizes.par_iter().with_max_len(1).enumerate().map(fit).collect();
        outcomes.retain(|outcome| !matches!(outcome, Err(Halt::TimeLimit)));
        if outcomes.is_empty() {
            outcomes.push(search.fit_briefly(sizes[0].0));
        }
        outcomes.into_iter().collect()
    }

    /// The purpose's sizes that the rows can carry and the budgets allow, ascending. Every other one
    /// starts within the levels of a category, if there is one.
    fn member_plans(&self, search: &Search, pilot: &Pilot) -> Vec<(usize, Option<usize>)> {
        let (Search { priors, rows: sample, .. }, settings) =
            (*search, self.request.purpose.settings());
        let cost = |rows| {
            priors.loose(1, rows, self.options.assignment).workload().iteration_cost()
                + pattern_cost(rows)
        };
        let each = cost(sample).max(cost(&pilot.rows) / ALL_ROWS_FACTOR);
        // A document has each component's parameters, and its statistics for updates.
        let numbers = 3 * (self.encoding.axes() + 1).pow(2) / 2 + 2 * priors.codes.len();
        let affordable = ((BUDGET / each) as usize).min(MOST_NUMBERS / numbers);
        let (mut plans, mut total) = (Vec::new(), 0);
        let mut strata = pilot.strata.iter().copied().cycle();
        for (index, &size) in settings.member_sizes.iter().enumerate() {
            let stratum = (index % 2 == 1).then(|| strata.next()).flatten();
            let size = stratum
                .map_or(size, |category| size.max(pilot.dependencies.nodes[category].levels()));
            // With the background's component, if it gets one.
            let most = size + usize::from(size > 1 && settings.background_share > 0.0);
            let is_carried = size * settings.rows_per_component <= sample.len();
            let is_affordable =
                total + most <= affordable || plans.len() < FEWEST_MEMBERS && stratum.is_none();
            if is_carried && is_affordable && total + most <= self.component_limit {
                total += most;
                plans.push((size, stratum));
            }
        }
        plans.extend(plans.is_empty().then_some((1, None)));
        plans.sort_unstable();
        plans
    }

    /// The best of the sizes that the request names, or of those that the choice asks for.
    fn choose<'a>(
        &'a self,
        free: Search<'a, '_>,
        tied: &'a Priors,
    ) -> Result<(Fitted<'a>, Vec<CandidateLine>), Halt> {
        let request = &self.request;
        // Sizes are compared under one covariance, so that groups must differ in place: a heavy tail is
        // then no group.
        let is_tied = request.purpose == Purpose::Clusters
            && request.criterion.is_none()
            && request.sizes.as_ref().is_none_or(|sizes| sizes.to_fit.len() > 1);
        let search = Search { priors: if is_tied { tied } else { free.priors }, ..free };
        let sizes = request.sizes.as_ref().map_or(&[1][..], |sizes| &sizes.to_fit);
        let mut tried = Vec::new();
        let mut outcome = sizes.iter().try_for_each(|&size| search.add(size, &mut tried));
        if request.sizes.is_none() && outcome.is_ok() {
            outcome = search.grow(self.most_components, &mut tried);
            if is_tied && self.encoding.projection.is_some() {
                outcome = outcome.and_then(|()| self.close_in(&search, &mut tried));
            }
        }
        match outcome {
            Err(Halt::TimeLimit) if tried.is_empty() => tried.push(search.fit_briefly(sizes[0])?),
            Err(Halt::TimeLimit) => {}
            outcome => outcome?,
        }

        tried.sort_by_key(Fitted::size);
        let mut lines = Vec::from_iter(tried.iter().map(|fitted| self.line(&search, fitted)));
        let untried = sizes.iter().skip(tried.len()).map(|&size| {
            CandidateLine::new(size, 0, Outcome::not_fitted(CandidateStatus::NotTried))
        });
        lines.extend(untried);
        let criterion = request.criterion.unwrap_or(Criterion::Aic);
        let best = tried.swap_remove(match is_tied {
            true => self.best_size(&search, &tried, &mut lines)?,
            false => arg_max(
                lines.iter().filter_map(|line| Some(-line.outcome.criteria.get(criterion)?)),
            ),
        });
        match is_tied.then(|| free.fit(best.size(), best.size())) {
            None | Some(Err(Halt::TimeLimit)) => Ok((best, lines)),
            Some(Ok(free)) if free.labels(&search.control.without_time_limit())?.is_none() => {
                Ok((best, lines))
            }
            Some(free) => Ok((free?, lines)),
        }
    }

    /// The partitions of those mixtures that have several groups and no empty one.
    fn parted(&self, search: &Search, tried: &[Fitted]) -> Result<Parted, Halt> {
        let (mut places, mut partitions) = (Vec::new(), Vec::new());
        for (at, fitted) in tried.iter().enumerate().filter(|(_, fitted)| fitted.size() > 1) {
            if let Some(labels) = fitted.labels(&search.control.without_time_limit())? {
                places.push(at);
                partitions.push(Partition { size: fitted.size(), labels });
            }
        }
        let across = self.encoding.projection.as_ref().map_or(0.0, |projection| {
            2.0 * (0..projection.directions.nrows())
                .map(|column| projection.variance_across(column))
                .sum::<f64>()
        });
        let (points, weights) = (search.views.points(), search.rows.weights());
        let silhouettes = consensus::silhouettes(points, across, weights, &partitions);
        Ok(Parted { places, partitions, silhouettes })
    }

    /// Tries a few more sizes beyond or beside the one with the best silhouette.
    fn close_in<'a>(
        &self,
        search: &Search<'a, '_>,
        tried: &mut Vec<Fitted<'a>>,
    ) -> Result<(), Halt> {
        for _ in 0..CLOSER_SIZES {
            let Parted { places, silhouettes, .. } = self.parted(search, tried)?;
            let sizes = Vec::from_iter(tried.iter().map(Fitted::size));
            let best = places.get(arg_max(silhouettes));
            let Some(size) = best.and_then(|&at| choice::near(&sizes, at, self.most_components))
            else {
                break;
            };
            search.add(size, tried)?;
            tried.sort_by_key(Fitted::size);
        }
        Ok(())
    }

    /// The index of the best of the mixtures that were `tried`. Adds their figures to the `lines`.
    fn best_size(
        &self,
        search: &Search,
        tried: &[Fitted],
        lines: &mut [CandidateLine],
    ) -> Result<usize, Halt> {
        let trials = Vec::from_iter(tried.iter().map(|fitted| search.trial(fitted)));
        let (Parted { places, partitions, silhouettes }, weights) =
            (self.parted(search, tried)?, search.rows.weights());
        if partitions.is_empty() {
            return Ok(0);
        }
        let place_of = |at: usize| places.binary_search(&at).ok();
        let best_parted = |last: usize| arg_max(silhouettes[..=last].iter().copied());
        let (likeliest, is_wide) = (choice::best(&trials), self.encoding.projection.is_some());
        let (codes, seed) = (&search.priors.codes, self.options.settings.seed);
        let has_groups = tried[likeliest].size() > 1
            || match has_groups(search.rows, self.encoding.axes(), codes, seed, search.control) {
                Err(Halt::Canceled) => return Err(Halt::Canceled),
                outcome => outcome.unwrap_or(false),
            };
        let winner = match is_wide {
            _ if !has_groups => Some(best_parted(places.len() - 1)),
            // Among many columns even slight subgroups raise the likelihood clearly.
            true => choice::sharp_peak(&trials).and_then(place_of).map(best_parted),
            false => place_of(likeliest),
        };
        let votes = match winner {
            Some(winner) => (0..places.len()).map(|at| f64::from(at == winner)).collect(),
            None => consensus::votes(&partitions, &silhouettes, weights),
        };
        let merits = consensus::merits(&partitions, &votes, weights);
        for ((&at, &silhouette), &merit) in places.iter().zip(&silhouettes).zip(&merits) {
            lines[at].separation = Some((silhouette, merit));
        }
        Ok(if has_groups { places[arg_max(merits)] } else { 0 })
    }

    /// A candidate's figures, as they were at the end of the search, for all rows in the user's units.
    fn line(&self, search: &Search, fitted: &Fitted) -> CandidateLine {
        let (sums, total) = (&fitted.run.expectation, self.rows.total_weight());
        let whole = |sum: f64| sum * total / search.rows.total_weight() + self.log_jacobian;
        let sums = Expectation {
            log_likelihood: whole(sums.log_likelihood),
            classified: whole(sums.classified),
            ..Default::default()
        };
        let parameters = search.priors.effective_parameters(&fitted.run.parameters.weights, total);
        let has_converged = fitted.run.has_converged(&fitted.em, search.settings().tolerance);
        let outcome = Outcome {
            free_parameters: Some(parameters),
            log_likelihood: Some(sums.log_likelihood),
            criteria: Criteria::new(&sums, parameters, total),
            ..Outcome::not_fitted(if has_converged {
                CandidateStatus::Converged
            } else {
                CandidateStatus::MaxIterations
            })
        };
        let is_largest_possible =
            self.request.sizes.is_none() && self.most_components < MOST_GROUPS;
        CandidateLine { is_largest_possible, ..CandidateLine::new(fitted.size(), 0, outcome) }
    }
}

/// Rough nanoseconds that one normal takes to factor the patterns of missing cells in `rows`.
fn pattern_cost(rows: &Rows) -> f64 {
    let sizes =
        rows.blocks().flat_map(|block| block.missing_runs).map(|run| run.missing.len() as f64);
    sizes.map(|missing| 100.0 + missing * missing * (12.0 + 0.3 * missing)).sum()
}
