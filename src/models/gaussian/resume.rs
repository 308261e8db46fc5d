//! A stored Gaussian mixture as an estimator again.

use super::estimator::{Candidate, Problem, State};
use super::expectation::EStep;
use super::floor::Floor;
use super::given::Given;
use super::held::Held;
use super::mixture::Mixture;
use super::moments::Moments;
use super::parameters::GaussianParameters;
use super::prior::Prior;
use super::reduction::Reduction;
use super::set_aside::SetAside;
use super::spec::GaussianSpec;
use super::starts::Groundwork;
use super::wake;
use crate::data::Rows;
use crate::em::{Assignment, Control, Estimator, Halt, Step};
use crate::error::Result;
use crate::models::registry::Parameters;
use crate::models::simplex;
use crate::models::update::{Learned, Lesson, Resumed, Task, UpdateState, placeholder_rows};
use crate::numeric::{Layout, arg_max};

struct ResumedMixture<'a> {
    /// Of all columns.
    candidate: Candidate<'a>,
    reduction: Reduction,
    floors: &'a [f64],
    as_matrices: bool,
}

pub fn learn(
    spec: &GaussianSpec,
    mixture: &Mixture,
    as_matrices: bool,
    rows: Rows,
    lesson: &Lesson,
) -> Result<Learned> {
    let (components, width) = (mixture.normals.len(), mixture.width());
    let structure = spec.covariances()[0].structure().for_width(width);
    let e_step = EStep {
        rows: &rows,
        components,
        layout: structure.layout(),
        assignment: lesson.state.assignment(),
    };
    let (current, state, task) = awake(mixture, e_step, lesson)?;
    let lesson = &Lesson { state: &state, task, ..*lesson };

    let held = Held::from_flags(&state.held(Held::flag_count(components, width))?, components);
    let floors = &state.least_deviations;
    let problem = &Problem {
        mean_constraint: spec.mean_constraint.clone(),
        ..bare_problem(rows, floors, held, state.assignment(), &current.mixture)
    };
    let groundwork = &Groundwork::new(problem);
    let candidate =
        Candidate { problem, groundwork, rows: &problem.rows, components, structure, prior: None };
    let mut set_aside = state.set_aside.clone();
    let mut resumed = ResumedMixture {
        candidate,
        reduction: Reduction::of(Vec::new(), width),
        floors,
        as_matrices,
    };
    let is_needed = spec.prior || set_aside.iter().any(SetAside::is_collinear);
    let opening = if is_needed { lesson.opening(&resumed, &current)? } else { None };
    let each =
        opening.as_ref().map(|sums| resumed.candidate.e_step().unpack(&current.mixture, sums).0);
    set_aside
        .retain(|own| !own.is_collinear() || each.as_ref().is_none_or(|each| own.holds_for(each)));
    resumed.reduction = Reduction::of(set_aside.clone(), width);
    if let Some(each) = each.filter(|_| spec.prior) {
        resumed.candidate.prior = Some(resumed.prior(each).into());
    }
    let mut learned = lesson.run(&resumed, &current)?;
    learned.state.set_aside = set_aside;
    Ok(learned)
}

/// The model and its state, with the columns that the lesson's rows bring back.
fn awake<'a>(
    mixture: &Mixture,
    e_step: EStep,
    lesson: &Lesson<'a>,
) -> Result<(State, UpdateState, Task<'a>)> {
    let (mut mixture, mut state) = (mixture.clone(), lesson.state.clone());
    if !SetAside::are_valid(&state.set_aside, mixture.width(), e_step.layout) {
        return Err(UpdateState::misfit());
    }
    let least_deviation = |column| {
        let each = mixture.normals.iter().map(|own| own.covariance.matrix().get(column, column));
        each.fold(f64::INFINITY, f64::min).sqrt()
    };
    state.least_deviations = state.floors((0..mixture.width()).map(least_deviation))?;
    let statistics = lesson.statistics(e_step.statistics_len())?;
    let mut task = lesson.task;
    match &mut task {
        Task::Expect(_) => {}
        Task::Maximize { .. } => wake::by_statistics(e_step, &mixture, statistics, &mut state),
        Task::Absorb { past_rows, past_objective, .. } => {
            *past_objective += *past_rows * wake::by_batch(e_step, &mut mixture, &mut state)?;
        }
    }
    Ok((mixture.into(), state, task))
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

impl ResumedMixture<'_> {
    /// As a fit makes it: from the moments of all the normals' rows, in the columns that EM sees.
    fn prior(&self, mut each: Vec<Moments>) -> Prior {
        let mut all = each.swap_remove(arg_max(each.iter().map(|own| own.count)));
        each.iter().for_each(|own| all.merge(own));
        let (kept, mean, count) = (&self.reduction.kept, all.mean(), all.count);
        let all = Moments::new(
            count,
            kept.iter().map(|&j| mean[j]).collect(),
            all.covariance().select(kept),
        );
        let mut prior =
            Prior::new(self.candidate.structure, self.candidate.components, &all, count as usize);
        prior.columns = self.reduction.is_needed().then(|| kept.clone());
        prior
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
        let reduction = &self.reduction;
        if !reduction.is_needed() {
            return whole.maximize(state, statistics, control);
        }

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
        let reduced = Candidate { problem, rows: &problem.rows, ..whole.clone() };
        let Step { parameters: next, gain } = reduced.maximize(&current, &statistics, control)?;
        let weights: Vec<f64> = next.mixture.weights().collect();
        let mut mixture = reduction.restore(next.mixture).ok_or(Halt::Breakdown)?;
        mixture.noise = state.mixture.noise.clone();
        mixture.set_weights(&weights);
        Ok(Step { parameters: State { mixture, axes: None, floored: next.floored }, gain })
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        let parts = self.candidate.components + usize::from(self.candidate.problem.noise.is_some());
        statistics
            .iter()
            .step_by(self.candidate.e_step().component_len())
            .take(parts)
            .copied()
            .collect()
    }

    fn softened(&self, state: &State, lifted: &[bool]) -> State {
        let (mut state, Candidate { problem, components, .. }) = (state.clone(), &self.candidate);
        let mut weights: Vec<f64> = state.mixture.weights().collect();
        simplex::lift(&mut weights, lifted, |part| problem.held.weight(part, *components));
        state.mixture.set_weights(&weights);
        state
    }

    fn check(&self, statistics: &[f64]) -> Result<(), String> {
        let e_step = self.candidate.e_step();
        let each = statistics.chunks(e_step.component_len());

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
}
