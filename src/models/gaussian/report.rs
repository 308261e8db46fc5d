//! From the driver's selection to a finished model, with its table and warnings.

use super::collapse::{Flaw, flaws};
use super::estimator::{Candidate, State};
use super::mixture::Mixture;
use super::parameters::load;
use super::plan::GaussianPlan;
use super::spec::Covariance;
use super::uncertainty::Winner;
use crate::em::{Control, Halt, Selection, Standing, expect_rows};
use crate::error::Result;
use crate::models::choice::{component_names, limit_warnings};
use crate::models::document::{self, FitSummary};
use crate::models::registry::Fitted;
use crate::models::standard_errors::StandardErrors;
use crate::models::tail::{Density, training_tail};
use crate::models::update::UpdateState;
use crate::models::warning::{Concern, Warning};
use crate::numeric::{Layout, dot};

impl GaussianPlan {
    pub fn report(
        &self,
        candidates: &[Candidate],
        mut selection: Selection<State>,
        control: &Control,
    ) -> Result<Fitted> {
        let winner = &candidates[selection.winner];
        if let Some(rows) = self.whole_rows.as_ref().filter(|_| self.reduction.is_inexact) {
            let mixture = self
                .reduction
                .restore(selection.run.parameters.mixture.clone())
                .ok_or(Halt::Breakdown)?;
            let densities = mixture.log_densities(rows, &control.without_time_limit())?;
            selection.shift(dot(&densities, rows.weights()) - selection.run.sums.log_likelihood);
        }
        let summary = FitSummary::of(winner, &selection);
        let table = self.table(candidates, &selection);
        let order = self.order(&selection.run.parameters);
        let state = selection.run.parameters.clone().reordered(&order);
        let flaws = flaws(winner, &state, control);
        let mut mixture = self.reduction.restore(state.mixture.clone()).ok_or(Halt::Breakdown)?;
        mixture.prefer_diagonals();

        let mut warnings = self.warnings.clone();
        warnings.extend(limit_warnings(&selection, &self.options.settings, &table));
        warnings.extend(flaw_warnings(&flaws));
        warnings.extend(blocked_choice(winner, &table));
        let covariance = self.covariances[selection.winner % self.covariances.len()];
        let found = &selection.run.sums.statistics;
        let log_prior = winner.prior.as_ref().map_or(0.0, |own| own.log_density(&state.mixture));
        Ok(Fitted {
            update_state: Some(UpdateState {
                log_prior,
                ..self.update_state(winner, covariance, &mixture, (found, &order), control)?
            }),
            tail: training_tail(
                &mixture,
                self.whole_rows.as_ref().unwrap_or(&self.problem.rows),
                control,
            )?,
            standard_errors: StandardErrors::of(
                &Winner { plan: self, candidate: winner, state: &state, flaws: &flaws },
                &self.options,
                control,
            )?,
            loaded: load(
                self.spec.chosen(winner.components, covariance),
                mixture,
                self.layout == Layout::Dense,
            ),
            columns: self.columns.clone(),
            component_names: component_names(&self.known_names, winner.components),
            summary,
            candidates: table,
            warnings,
            trace: selection.run.trace,
        })
    }

    /// From the statistics that the run `found`, whose components now stand in this `order`.
    fn update_state(
        &self,
        winner: &Candidate,
        covariance: Covariance,
        mixture: &Mixture,
        (found, order): (&[f64], &[usize]),
        control: &Control,
    ) -> Result<UpdateState> {
        let structure = covariance.structure().for_width(mixture.width());
        let statistics = match &self.whole_rows {
            Some(rows) => {
                let whole = Candidate { rows, structure, ..winner.clone() };
                expect_rows(&whole, &mixture.clone().into(), &control.without_time_limit())?
                    .statistics
            }
            None => {
                let each: Vec<_> = found.chunks(winner.e_step().component_len()).collect();
                order.iter().chain([&order.len()]).flat_map(|&own| each[own]).copied().collect()
            }
        };
        Ok(UpdateState {
            fixed: self.fixed.clone(),
            least_deviations: self
                .summaries
                .iter()
                .map(|own| own.least_variance().sqrt())
                .collect(),
            set_aside: self.reduction.for_updates(structure.layout(), &self.summaries),
            ..UpdateState::new(statistics, self.problem.assignment)
        })
    }

    fn order(&self, state: &State) -> Vec<usize> {
        let means: Vec<_> =
            state.mixture.normals.iter().map(|own| self.reduction.restore_row(&own.mean)).collect();
        let mut order: Vec<usize> = (0..means.len()).collect();
        if !self.problem.is_ordered() {
            order.sort_by(|&a, &b| {
                means[a].partial_cmp(&means[b]).unwrap_or(std::cmp::Ordering::Equal)
            });
        }
        order
    }

    fn table(
        &self,
        candidates: &[Candidate],
        selection: &Selection<State>,
    ) -> Vec<document::Candidate> {
        let tried = self.grid().zip(candidates.iter().zip(&selection.outcomes));
        let line = |((count, name), (candidate, outcome)): ((_, Covariance), _)| {
            document::Candidate::tried(count, Some(name.name()), candidate, outcome)
        };
        let names: Vec<_> = self.covariances.iter().map(|name| Some(name.name())).collect();
        tried.map(line).chain(self.counts.dropped(&names)).collect()
    }
}

/// One far row, or a column with few values, can collapse every fit beyond some size. The winner
/// is then the largest that survived, which may be far from the truth.
fn blocked_choice(winner: &Candidate, table: &[document::Candidate]) -> Option<Warning> {
    let mut larger = table.iter().filter(|line| line.components > winner.components).peekable();
    let has_rows_for_more =
        winner.rows.len() >= 10 * (winner.rows.width() + 1) * (winner.components + 1);
    let is_blocked = has_rows_for_more
        && larger.peek().is_some()
        && larger.all(|line| line.status == Standing::Collapsed);
    is_blocked.then(|| {
        Concern::CandidatesCollapsed.warn(
            "every candidate with more components collapsed, as far outliers or repeated values \
             can make them; try `noise` or `prior`",
        )
    })
}

fn flaw_warnings(flaws: &[Option<Flaw>]) -> Vec<Warning> {
    const ADVICE: &str = "so the likelihood and criteria are not to be trusted; \
                          try fewer components, a simpler `covariance`, or `prior`";
    let kinds = [
        (
            Flaw::Floored,
            Concern::ComponentCollapsed,
            format!(
                "no variance in some direction (too few rows, or repeated values) and held at a floor, {ADVICE}"
            ),
        ),
        (
            Flaw::Spike,
            Concern::ComponentCollapsed,
            format!("a thin spike on a few rows or on repeated values, {ADVICE}"),
        ),
        (
            Flaw::Empty,
            Concern::ComponentEmpty,
            "no rows; try fewer components, or an `init` nearer the data".to_owned(),
        ),
    ];
    let warn = |(flaw, concern, what): (Flaw, Concern, String)| {
        concern.about_components((0..flaws.len()).filter(|&k| flaws[k] == Some(flaw)), &what)
    };
    kinds.into_iter().filter_map(warn).collect()
}
