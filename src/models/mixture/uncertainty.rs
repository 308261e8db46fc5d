//! What standard errors need to know of a mixture.

use serde_json::Value;

use super::estimator::{Candidate, State};
use super::shape::{Term, pointer};
use crate::em::uncertainty::{Chart, Smooth, Straight, alignment, refit};
use crate::em::{Control, Estimator, Halt, Settings};
use crate::models::simplex;
use crate::models::standard_errors::{BOUNDARY_ROWS, Uncertain};

pub struct Winner<'a> {
    pub candidate: Candidate<'a>,
    pub state: State,
    pub statistics: Vec<f64>,
    pub settings: Settings,
}

impl Smooth for Candidate<'_> {
    fn gradient(&self, state: &State, statistics: &[f64]) -> Vec<f64> {
        let weights =
            (0..self.shape.components).map(|k| simplex::gradient(state.values[k], statistics[k]));
        let of_term = |term: &Term| {
            term.law().gradient(&state.values[term.values.clone()], &statistics[term.sums.clone()])
        };
        weights.chain(self.shape.terms.iter().flat_map(of_term)).collect()
    }
}

impl Winner<'_> {
    /// The weight of an average row, where that is below 1.
    fn least_rows(&self) -> f64 {
        BOUNDARY_ROWS * self.candidate.total_weight() / self.candidate.problem.row_count
    }

    fn weight_is_inside(&self, component: usize) -> bool {
        self.statistics[component] >= self.least_rows()
    }

    fn is_inside(&self, term: &Term, at: usize) -> bool {
        let (values, sums) =
            (&self.state.values[term.values.clone()], &self.statistics[term.sums.clone()]);
        self.weight_is_inside(term.component)
            && self.candidate.is_informed(term, &self.statistics)
            && !(term.law().spread(values).is_some() && self.is_flat(term))
            && term.law().evidence(values, sums, at - term.values.start) >= self.least_rows()
    }

    /// Whether the term's spread may be resting on its floor.
    fn is_flat(&self, term: &Term) -> bool {
        let is_held = self.candidate.held[term.values.end - 1];
        !is_held
            && (self.state.floored[term.component]
                || self.candidate.problem.profiles[term.column].summary.is_constant())
    }
}

impl<'a> Uncertain for Winner<'a> {
    type Estimator = Candidate<'a>;

    fn estimator(&self) -> &Candidate<'a> {
        &self.candidate
    }

    fn fit(&self) -> &State {
        &self.state
    }

    fn written(&self, state: &State) -> Option<Value> {
        serde_json::to_value(
            self.candidate.shape.write(&self.candidate.problem.variables, &state.values),
        )
        .ok()
    }

    fn chart(&self) -> Result<impl Chart, Halt> {
        let Candidate { shape, held, .. } = self.candidate;
        let mut chart = Straight { origin: self.state.values.clone(), directions: Vec::new() };
        chart.add_simplex(&Vec::from_iter(
            (0..shape.components).filter(|&k| !held[k] && self.weight_is_inside(k)),
        ));
        for term in &shape.terms {
            let free: Vec<usize> =
                term.values.clone().filter(|&at| !held[at] && self.is_inside(term, at)).collect();
            if term.is_categorical() {
                chart.add_simplex(&free);
            } else {
                chart.directions.extend(
                    free.into_iter().map(|at| vec![(at, term.unit(at, &self.state.values))]),
                );
            }
        }
        Ok(chart)
    }

    fn without_errors(&self) -> Vec<String> {
        let Candidate { shape, held, problem, .. } = self.candidate;
        let weights = (0..shape.components).filter(|&k| !held[k] && !self.weight_is_inside(k));
        let each =
            shape.terms.iter().flat_map(|term| term.values.clone().map(move |at| (term, at)));
        let outside = each.filter(|&(term, at)| !held[at] && !self.is_inside(term, at));
        weights
            .map(|k| format!("/weights/{k}"))
            .chain(outside.map(|(term, at)| pointer(&problem.variables, term, at)))
            .collect()
    }

    fn row_weights(&self) -> &[f64] {
        self.candidate.rows.weights()
    }

    fn replicate(&self, weights: &[f64], control: &Control) -> Result<Option<State>, Halt> {
        let Candidate { problem, shape, .. } = self.candidate;
        let rows = &self.candidate.rows.reweighted(weights);
        if problem.without_estimate(rows, shape).is_some() {
            return Ok(None);
        }
        let Some(mut state) =
            refit(&Candidate { rows, ..self.candidate }, &self.state, &self.settings, control)?
        else {
            return Ok(None);
        };
        if !problem.is_ordered() {
            let scales = self.candidate.coordinate_scales(&self.state);
            let distance = |own: usize, other: usize| {
                let pairs = shape.of_component(own).iter().zip(shape.of_component(other));
                let pairs = pairs.flat_map(|(a, b)| a.values.clone().zip(b.values.clone()));
                // Capped, since an estimate near an end has a unit too fine to compare by.
                pairs
                    .map(|(a, b)| {
                        (scales[a] * (self.state.values[a] - state.values[b])).powi(2).min(100.0)
                    })
                    .sum()
            };
            state.values =
                shape.reorder(&state.values, &alignment(shape.components, distance), |term| {
                    term.values.clone()
                });
        }
        Ok(Some(state))
    }
}
