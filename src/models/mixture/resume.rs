//! A stored mixture as an estimator again. Its levels stay as they are.

use super::distribution::Slots;
use super::estimator::{Candidate, Problem, Profile, State};
use super::families::Domain;
use super::observed::{Observed, Purpose, Readings};
use super::scorer::MixtureScorer;
use super::shape::Term;
use crate::data::ColumnSummary;
use crate::error::{Result, quote};
use crate::models::registry::Parameters;
use crate::models::update::{Learned, Lesson, Resumed, UpdateState, check_counts};

/// The chance or rate that a value of 0 starts an update with.
const SLIGHT: f64 = 1e-12;

impl MixtureScorer {
    pub fn resume(&self, lesson: &Lesson) -> Result<Learned> {
        let Self { variables, shape, values, .. } = self;
        let ((slots, rows), warnings) = match lesson.batch() {
            Some(batch) => {
                let (observed, warnings) = self.read(&batch.query, Purpose::Fit)?;
                let (weights, labels) = (batch.weights.as_deref(), batch.labels.as_deref());
                (Slots::lay_out(variables, &observed, weights, labels), warnings)
            }
            None => {
                let gap = Readings { values: vec![f64::NAN], ..Readings::default() };
                let empty = Observed { columns: vec![gap; variables.len()], ..Observed::default() };
                (Slots::lay_out(variables, &empty, Some(&[lesson.weight()]), None), Vec::new())
            }
        };
        let least_deviation = |column| {
            let variances = shape.of_column(column).map(|term| self.moments(term).1);
            variances.fold(f64::INFINITY, f64::min).sqrt()
        };
        let floors = lesson.state.floors((0..variables.len()).map(least_deviation))?;
        let problem = &Problem {
            variables: variables.clone(),
            profiles: floors
                .iter()
                .enumerate()
                .map(|(at, &least)| self.profile(at, least))
                .collect(),
            slots,
            row_count: rows.total_weight(),
            rows,
            sample: None,
            embedding: Default::default(),
            assignment: lesson.state.assignment(),
            given: Vec::new(),
            held: lesson.state.held(values.len())?,
        };
        let candidate = Candidate { problem, rows: &problem.rows, shape, held: &problem.held };
        let current = State { values: values.clone(), floored: vec![false; shape.components] };
        let mut learned = lesson.run(&candidate, &current)?;
        learned.warnings.extend(warnings);
        Ok(learned)
    }

    fn moments(&self, term: &Term) -> (f64, f64) {
        term.law().moments(self.of(term), None, 1.0)
    }

    /// Of the column as the model describes it.
    fn profile(&self, column: usize, least_deviation: f64) -> Profile {
        let mean = self.column_mean(column);
        let spread = |term: &Term| {
            let (own, variance) = self.moments(term);
            self.values[term.component] * (variance + (own - mean).powi(2)).min(1e200)
        };
        let variance: f64 = self.shape.of_column(column).map(spread).sum();
        let is_constant = variance <= (1.01 * least_deviation).powi(2);
        let reach = if is_constant { 0.0 } else { variance.sqrt() };
        let summary = ColumnSummary {
            weight: 1.0,
            mean,
            variance,
            lowest: mean - reach,
            highest: mean + reach,
            resolution: reach,
        };
        Profile::new(summary, least_deviation)
    }
}

impl Resumed for Candidate<'_> {
    type Estimator = Self;

    fn estimator(&self) -> &Self {
        self
    }

    fn softened(&self, state: &State) -> State {
        let mut state = state.clone();
        for term in &self.shape.terms {
            for at in term.values.clone().filter(|&at| !self.held[at]) {
                state.values[at] = match (term.domain(at), state.values[at]) {
                    (Domain::NonNegative, 0.0) => SLIGHT,
                    (Domain::Probability, value) => value.clamp(SLIGHT, 1.0 - SLIGHT),
                    (_, value) => value,
                };
            }
        }
        state
    }

    fn check(&self, statistics: &[f64], rows: f64) -> Result<(), String> {
        check_counts(statistics[..self.shape.components].iter().copied(), rows)?;
        let is_possible = |term: &&Term| {
            let (sums, most) = (&statistics[term.sums.clone()], statistics[term.component]);
            match sums[0] {
                0.0 => sums.iter().all(|&sum| sum == 0.0),
                // Sums of next to no weight are mostly underflow, and no M-step reads them.
                weight if weight > 0.0 && weight < 1e-100 * rows => true,
                weight => {
                    weight > 0.0 && weight <= most * (1.0 + 1e-6) && term.law().is_possible(sums)
                }
            }
        };
        self.shape.terms.iter().find(|term| !is_possible(term)).map_or(Ok(()), |term| {
            let name = quote(&self.problem.variables[term.column].name);
            Err(format!(
                "those of column {name} in component {} do not fit together",
                term.component
            ))
        })
    }

    fn write(&self, state: State) -> Parameters {
        Parameters::Mixture(self.shape.write(&self.problem.variables, &state.values))
    }

    fn amend(&self, _: &State, state: &mut UpdateState) {
        state.least_deviations = self.problem.least_deviations();
    }
}
