//! What standard errors need to know of a Gaussian mixture.

use serde_json::Value;

use super::chart::GaussianChart;
use super::collapse::Flaw;
use super::estimator::{Candidate, State};
use super::parameters::GaussianParameters;
use super::plan::GaussianPlan;
use crate::em::uncertainty::{Chart, Smooth, alignment, refit};
use crate::em::{Control, Halt};
use crate::models::simplex;
use crate::models::standard_errors::Uncertain;
use crate::numeric::eigen::to_matrix;
use crate::numeric::{Layout, difference, dot};

pub struct Winner<'a> {
    pub plan: &'a GaussianPlan,
    pub candidate: &'a Candidate<'a>,
    pub state: &'a State,
    pub flaws: &'a [Option<Flaw>],
}

impl Smooth for Candidate<'_> {
    fn gradient(&self, state: &State, statistics: &[f64]) -> Vec<f64> {
        let (moments, noise_count) = self.moments_with_prior(state, statistics);
        let counts = moments.iter().map(|moments| moments.count).chain([noise_count]);
        let mut gradient: Vec<f64> = state
            .mixture
            .weights()
            .zip(counts)
            .map(|(weight, count)| simplex::gradient(weight, count))
            .collect();
        for (normal, moments) in state.mixture.normals.iter().zip(&moments) {
            let (precision, scatter) =
                (normal.covariance.inverse(), moments.scatter_about(&normal.mean));
            gradient.extend(
                precision
                    .times(&moments.offset_from(&normal.mean))
                    .iter()
                    .map(|pull| moments.mean_count * pull),
            );
            let squeezed: Vec<f64> = match precision.layout() {
                Layout::Dense => {
                    (to_matrix(precision) * to_matrix(&scatter) * to_matrix(precision))
                        .as_slice()
                        .to_vec()
                }
                Layout::Diagonal => precision.times(&precision.times(scatter.cells())),
            };
            gradient.extend(
                squeezed
                    .iter()
                    .zip(precision.cells())
                    .map(|(own, cell)| (own - moments.scatter_count * cell) / 2.0),
            );
        }
        gradient
    }
}

impl<'a> Uncertain for Winner<'a> {
    type Estimator = Candidate<'a>;

    fn estimator(&self) -> &Candidate<'a> {
        self.candidate
    }

    fn fit(&self) -> &State {
        self.state
    }

    fn written(&self, state: &State) -> Option<Value> {
        let mixture = self.plan.reduction.restore(state.mixture.clone())?;
        serde_json::to_value(GaussianParameters::new(&mixture, self.plan.layout == Layout::Dense))
            .ok()
    }

    fn chart(&self) -> Result<impl Chart, Halt> {
        GaussianChart::new(
            self.candidate,
            self.state,
            &Vec::from_iter(self.flaws.iter().map(Option::is_none)),
        )
    }

    fn without_errors(&self) -> Vec<String> {
        let fields = &["weights", "means", "variances", "covariances"]
            [..3 + usize::from(self.plan.layout == Layout::Dense)];
        let flawed = (0..self.flaws.len()).filter(|&component| self.flaws[component].is_some());
        let mut pointers: Vec<_> = flawed
            .flat_map(|component| fields.iter().map(move |field| format!("/{field}/{component}")))
            .collect();
        // A column that was set aside with nothing to follow has made-up parameters.
        for column in self.plan.reduction.lone_columns() {
            let each = (0..self.flaws.len()).flat_map(|k| {
                fields[1..].iter().map(move |field| format!("/{field}/{k}/{column}"))
            });
            pointers.extend(each);
        }
        pointers
    }

    fn row_weights(&self) -> &[f64] {
        self.candidate.rows.weights()
    }

    fn replicate(&self, weights: &[f64], control: &Control) -> Result<Option<State>, Halt> {
        let candidate =
            Candidate { rows: &self.candidate.rows.reweighted(weights), ..self.candidate.clone() };
        let Some(state) = refit(&candidate, self.state, &self.plan.options.settings, control)?
        else {
            return Ok(None);
        };
        if candidate.problem.is_ordered() {
            return Ok(Some(state));
        }
        // Twice the Kullback-Leibler divergence, but for terms that any matching has.
        let divergence = |own: usize, other: usize| {
            let (own, other) = (&self.state.mixture.normals[own], &state.mixture.normals[other]);
            let (precision, offset) =
                (own.covariance.inverse(), difference(&own.mean, &other.mean));
            dot(&offset, &precision.times(&offset))
                + precision.trace_of_product(other.covariance.matrix())
        };
        let order = alignment(candidate.components, divergence);
        Ok(Some(state.reordered(&order)))
    }
}
