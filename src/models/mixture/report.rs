//! From the driver's selection to a finished model, with its table and warnings.

use super::estimator::{Candidate, State};
use super::families::{Scale, Support};
use super::plan::MixturePlan;
use super::scorer::MixtureScorer;
use super::shape::Term;
use super::uncertainty::Winner;
use crate::data::UNLABELLED;
use crate::em::{Control, Estimator, Halt, Selection};
use crate::error::{Code, Error, Result, quote, quote_all};
use crate::models::choice::{component_names, limit_warnings};
use crate::models::document::FitSummary;
use crate::models::registry::Fitted;
use crate::models::standard_errors::StandardErrors;
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::{Concern, Warning};

impl MixturePlan {
    pub fn report(
        &self,
        candidates: &[Candidate],
        selection: Selection<State>,
        control: &Control,
    ) -> Result<Fitted> {
        let (problem, winner) = (&self.problem, &candidates[selection.winner]);
        let summary = FitSummary::of(winner, &selection);
        let table = self.counts.table(candidates, &selection);

        let (found, order) = (&selection.run.parameters, order(winner, &selection.run.parameters));
        let state = State {
            values: winner.shape.reorder(&found.values, &order, |term| term.values.clone()),
            floored: order.iter().map(|&component| found.floored[component]).collect(),
        };
        let statistics =
            winner.shape.reorder(&selection.run.sums.statistics, &order, |term| term.sums.clone());
        let mut warnings = self.warnings.clone();
        warnings.extend(limit_warnings(&selection, &self.options.settings, &table));
        let most_trials = self.observed.0.trials.iter().copied().fold(0.0, f64::max);
        warnings.extend(fit_warnings(winner, &state, &statistics, most_trials));

        warnings.extend(self.check_bounds(winner, &state, control)?);

        let scorer = MixtureScorer::new(
            self.spec.clone(),
            problem.variables.clone(),
            self.timed,
            winner.shape.clone(),
            state.values.clone(),
        );
        let tail = scorer.training_tail(&self.observed.0, &self.observed.1, control)?;
        let update_state = Some(UpdateState {
            fixed: flagged(&problem.held),
            least_deviations: problem.least_deviations(),
            ..UpdateState::new(statistics.clone(), problem.assignment)
        });
        let fit = Winner { candidate: *winner, state, statistics, settings: self.options.settings };
        Ok(Fitted {
            update_state,
            standard_errors: StandardErrors::of(&fit, &self.options, control)?,
            loaded: scorer.into_loaded(),
            columns: problem.variables.iter().map(|variable| variable.name.clone()).collect(),
            component_names: component_names(&self.known_names, winner.shape.components),
            summary,
            candidates: table,
            warnings,
            trace: selection.run.trace,
            tail,
        })
    }

    /// A component that never fails is a fair answer, unless `labels` made it so.
    fn check_bounds(
        &self,
        winner: &Candidate,
        state: &State,
        control: &Control,
    ) -> Result<Option<Warning>> {
        let unbounded = match winner.unbounded(&state.values, control) {
            Err(Halt::TimeLimit) => Vec::new(),
            outcome => outcome?,
        };
        let Some(&(component, column)) =
            unbounded.iter().find(|own| !winner.is_empty(state, own.0))
        else {
            return Ok(None);
        };
        let message = format!(
            "component {component} has no finite estimate in column {}: its cells are all censored on one side",
            quote(&self.problem.variables[column].name)
        );
        let rows = winner.rows;
        match rows.is_labelled()
            && rows.blocks().all(|block| !block.labels[..block.len()].contains(&UNLABELLED))
        {
            true => Err(Error::new(Code::NoEstimate, message).at("/labels")),
            false => Ok(Some(Concern::NotIdentified.warn(message))),
        }
    }
}

/// By the mean in the first numeric column, or else by falling weight.
fn order(candidate: &Candidate, state: &State) -> Vec<usize> {
    let mut order: Vec<usize> = (0..candidate.shape.components).collect();
    let numeric = candidate.problem.profiles.iter().position(|profile| profile.is_numeric);
    let mean = |component: usize| {
        let term = numeric.map(|column| &candidate.shape.of_component(component)[column]);
        term.map_or(0.0, |term| term.law().moments(&state.values[term.values.clone()], None, 1.0).0)
    };
    if !candidate.problem.is_ordered() {
        order.sort_by(|&a, &b| {
            mean(a).total_cmp(&mean(b)).then(state.values[b].total_cmp(&state.values[a]))
        });
    }
    order
}

fn fit_warnings(
    candidate: &Candidate,
    state: &State,
    statistics: &[f64],
    most_trials: f64,
) -> Vec<Warning> {
    let Candidate { problem, shape, .. } = candidate;
    let components = || 0..shape.components;
    let is_empty = |&component: &usize| candidate.is_empty(state, component);
    let is_collapsed = |&component: &usize| {
        !is_empty(&component) && (state.floored[component] || candidate.is_spike(state, component))
    };
    let named = |test: &dyn Fn(usize) -> bool| {
        let names = quote_all(
            (0..shape.width())
                .filter(|&column| test(column))
                .map(|column| &problem.variables[column].name),
        );
        (!names.is_empty()).then_some(names)
    };
    let is_constant = |column: usize| {
        problem.profiles[column].summary.is_constant()
            && !problem.variables[column].is_discrete()
            && candidate.rows.len() > 1
    };
    let is_uninformed = |column: usize| {
        shape
            .of_column(column)
            .any(|term| !candidate.is_informed(term, statistics) && !is_empty(&term.component))
    };
    let warnings = [
        Concern::ComponentCollapsed.about_components(
            components().filter(is_collapsed),
            "it rests on a few rows or on repeated values, so the likelihood and criteria are not to be trusted; \
             try fewer components, or a family for counts or categories",
        ),
        Concern::ComponentEmpty.about_components(components().filter(is_empty), "no rows; try fewer components"),
        named(&is_constant).map(|names| Concern::ConstantColumn.warn(format!("{names}: the same in every row"))),
        named(&is_uninformed).map(|names| {
            Concern::NotIdentified.warn(format!("{names}: not observed in some component, whose parameters there keep their start"))
        }),
        (!candidate.rows.is_labelled() && candidate.free_parameters() as f64 >= possible_rows(candidate, most_trials)).then(|| {
            Concern::NotIdentified.warn(
                "the model has more parameters than the data have frequencies, so other values fit as well; \
                 try fewer components",
            )
        }),
    ];
    warnings.into_iter().flatten().collect()
}

/// How many different rows there can be.
fn possible_rows(candidate: &Candidate, most_trials: f64) -> f64 {
    // Counts with fewer trials tell nothing that those with the most could not.
    let of_column = |term: &Term| match term.kind.info() {
        info if info.support == Support::Levels => term.values.len().max(1) as f64,
        info if info.support == Support::Successes && info.scale == Scale::One => 2.0,
        info if info.support == Support::Successes => most_trials + 1.0,
        _ => f64::INFINITY,
    };
    candidate.shape.of_component(0).iter().map(of_column).product()
}
