//! A stored Gaussian mixture as an estimator again.

use std::sync::Arc;

use super::estimator::{Candidate, Problem, State};
use super::floor::Floor;
use super::given::Given;
use super::held::Held;
use super::mixture::Mixture;
use super::parameters::GaussianParameters;
use super::prior::Prior;
use super::reduction::{Reduction, SetAside};
use super::spec::GaussianSpec;
use super::starts::Groundwork;
use crate::data::Rows;
use crate::em::{Assignment, Control, Estimator, Halt, Step};
use crate::error::Result;
use crate::models::registry::Parameters;
use crate::models::update::{
    Learned, Lesson, Resumed, UpdateState, check_counts, placeholder_rows,
};
use crate::numeric::{Layout, arg_max};

struct ResumedMixture<'a> {
    /// Of all columns.
    candidate: Candidate<'a>,
    set_aside: &'a [SetAside],
    /// The statistics that a prior is made from, with the parameters that they were taken under.
    prior_sums: Option<(State, &'a [f64])>,
    floors: Vec<f64>,
    as_matrices: bool,
}

pub fn learn(
    spec: &GaussianSpec,
    mixture: &Mixture,
    as_matrices: bool,
    rows: Rows,
    lesson: &Lesson,
) -> Result<Learned> {
    let (components, width, state) = (mixture.normals.len(), mixture.width(), lesson.state);
    let least_deviation = |column| {
        let each = mixture.normals.iter().map(|own| own.covariance.matrix().get(column, column));
        each.fold(f64::INFINITY, f64::min).sqrt()
    };
    let floors = state.floors((0..width).map(least_deviation))?;
    let held = Held::from_flags(&state.held(Held::flag_count(components, width))?, components);
    let problem = Problem {
        mean_constraint: spec.mean_constraint.clone(),
        ..bare_problem(rows, &floors, held, state.assignment(), mixture)
    };
    let structure = spec.covariances()[0].structure().for_width(width);
    let (groundwork, current) = (&Groundwork::new(&problem), State::from(mixture.clone()));
    let mut candidate = Candidate {
        problem: &problem,
        groundwork,
        rows: &problem.rows,
        components,
        structure,
        prior: None,
    };
    let statistics = lesson.statistics(candidate.statistics_len())?;
    if !Reduction::is_valid(&state.set_aside, width, structure.layout()) {
        return Err(UpdateState::misfit());
    }
    let has_prior = spec.prior && !statistics.is_empty();
    let prior_sums = has_prior.then(|| (current.clone(), statistics));
    if has_prior && state.set_aside.is_empty() {
        candidate.prior = Some(prior(&candidate, &current, statistics));
    }
    let set_aside = &state.set_aside;
    lesson.run(&ResumedMixture { candidate, set_aside, prior_sums, floors, as_matrices }, &current)
}

/// With nothing that only starts need.
fn bare_problem(
    rows: Rows,
    floors: &[f64],
    held: Held,
    assignment: Assignment,
    mixture: &Mixture,
) -> Problem {
    Problem {
        rows,
        sample: None,
        columns: Vec::new(),
        floor: Floor::of_deviations(floors),
        assignment,
        given: Given::default(),
        held,
        noise: mixture.noise.clone(),
        mean_constraint: None,
        set_aside: 0.0,
    }
}

/// As a fit makes it, from the moments of all the normals' rows together.
fn prior(candidate: &Candidate, state: &State, statistics: &[f64]) -> Arc<Prior> {
    let mut each = candidate.e_step().unpack(&state.mixture, statistics).0;
    let mut all = each.swap_remove(arg_max(each.iter().map(|own| own.count)));
    each.iter().for_each(|own| all.merge(own));
    Arc::new(Prior::new(candidate.structure, candidate.components, &all, all.count as usize))
}

impl ResumedMixture<'_> {
    /// A column stays aside for as long as the rows bear that out.
    fn still_aside(&self, state: &State, statistics: &[f64]) -> Vec<SetAside> {
        let moments = self.candidate.e_step().unpack(&state.mixture, statistics).0;
        self.set_aside.iter().filter(|own| own.holds_for(&moments)).cloned().collect()
    }
}

impl<'a> Resumed for ResumedMixture<'a> {
    type Estimator = Candidate<'a>;

    fn estimator(&self) -> &Candidate<'a> {
        &self.candidate
    }

    fn maximize(
        &self,
        state: &State,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<State>, Halt> {
        let whole = &self.candidate;
        if self.set_aside.is_empty() {
            return whole.maximize(state, statistics, control);
        }
        let reduction = Reduction::of(self.still_aside(state, statistics), whole.rows.width());
        let kept = &reduction.kept;
        let current = State::from(state.mixture.marginal(kept).ok_or(Halt::Breakdown)?);
        let problem = &bare_problem(
            placeholder_rows(kept.len(), whole.total_weight()),
            &Vec::from_iter(kept.iter().map(|&column| self.floors[column])),
            whole.problem.held.clone().marginal(kept),
            whole.problem.assignment,
            &current.mixture,
        );
        let statistics = whole.e_step().marginal(statistics, kept);
        let mut reduced = Candidate { problem, rows: &problem.rows, ..whole.clone() };
        if let Some((anchor, sums)) = &self.prior_sums {
            let anchor = anchor.mixture.marginal(kept).ok_or(Halt::Breakdown)?.into();
            reduced.prior = Some(prior(&reduced, &anchor, &whole.e_step().marginal(sums, kept)));
        }
        let Step { parameters: next, gain } = reduced.maximize(&current, &statistics, control)?;
        let weights: Vec<f64> = next.mixture.weights().collect();
        let mut mixture = reduction.restore(next.mixture).ok_or(Halt::Breakdown)?;
        mixture.noise = state.mixture.noise.clone();
        mixture.set_weights(&weights);
        Ok(Step { parameters: State { mixture, axes: None, floored: next.floored }, gain })
    }

    fn check(&self, statistics: &[f64], rows: f64) -> Result<(), String> {
        let e_step = self.candidate.e_step();
        let each = statistics.chunks(e_step.component_len());
        check_counts(each.clone().map(|own| own[0]), rows)?;
        if self.candidate.problem.noise.is_none() && statistics[statistics.len() - 1] != 0.0 {
            return Err("the last is the weight of the noise, and this model has none".to_owned());
        }
        match each.take(e_step.components).position(|own| !e_step.is_possible(own)) {
            Some(component) => Err(format!("component {component} would have a negative variance")),
            None => Ok(()),
        }
    }

    fn write(&self, state: State) -> Parameters {
        let as_matrices = self.as_matrices || self.candidate.structure.layout() == Layout::Dense;
        Parameters::GaussianMixture(GaussianParameters::new(&state.mixture, as_matrices))
    }

    fn amend(&self, parameters: &State, state: &mut UpdateState) {
        state.set_aside = self.still_aside(parameters, &state.statistics);
        state.least_deviations = self.floors.clone();
    }
}
