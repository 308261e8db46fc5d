//! A stored mixture as an estimator again. Its levels stay as they are.

use super::distribution::Slots;
use super::estimator::{Candidate, Problem, Profile, State};
use super::families::{Bounds, Domain};
use super::observed::{Observed, Purpose, Readings};
use super::scorer::MixtureScorer;
use super::shape::Term;
use crate::data::ColumnSummary;
use crate::error::{Result, quote};
use crate::models::registry::Parameters;
use crate::models::simplex;
use crate::models::update::{Learned, Lesson, Resumed};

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
        let mut problem = Problem {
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
        let current = State { values: values.clone(), floored: vec![false; shape.components] };
        self.wake(&mut problem, &current, lesson)?;
        let mut learned = lesson.run(&self.candidate(&problem), &current)?;
        learned.state.least_deviations = problem.least_deviations();
        learned.warnings.extend(warnings);
        Ok(learned)
    }

    fn candidate<'a>(&'a self, problem: &'a Problem) -> Candidate<'a> {
        Candidate { problem, rows: &problem.rows, shape: &self.shape, held: &problem.held }
    }

    /// The floor of a column that was constant or never observed is a stand-in. Once the column
    /// varies, it gets one that is far lower.
    fn wake(&self, problem: &mut Problem, current: &State, lesson: &Lesson) -> Result<()> {
        let is_unseen = |term: &Term| lesson.state.statistics.get(term.sums.start) == Some(&0.0);
        let is_dormant = |&column: &usize| {
            !self.variables[column].is_discrete()
                && (problem.profiles[column].summary.is_constant()
                    || self.shape.of_column(column).all(is_unseen))
        };
        let dormant: Vec<_> = (0..self.variables.len()).filter(is_dormant).collect();
        if dormant.is_empty() {
            return Ok(());
        }
        let Some(opening) = lesson.opening(&self.candidate(problem), current)? else {
            return Ok(());
        };
        for column in dormant {
            let lower =
                self.profile(column, (1e-9 * problem.profiles[column].least_deviation).max(1e-125));
            let Profile { least_deviation, least_relative_deviation, .. } = lower;
            let varies = |term: &Term| {
                let (sums, held) =
                    (&opening[term.sums.clone()], &problem.held[term.values.clone()]);
                let bounds = Bounds { held, least_deviation, least_relative_deviation };
                sums[0] > 0.0
                    && !term.law().maximize(sums, bounds, &mut self.of(term).to_vec()).floored
            };
            if self.shape.of_column(column).any(varies) {
                problem.profiles[column] = lower;
            }
        }
        Ok(())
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

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        statistics[..self.shape.components].to_vec()
    }

    fn softened(&self, state: &State, lifted: &[bool]) -> State {
        let mut state = state.clone();
        simplex::lift(&mut state.values[..self.shape.components], lifted, |at| self.held[at]);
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

    fn check(&self, statistics: &[f64]) -> Result<(), String> {
        let is_possible = |term: &&Term| {
            let (sums, most) = (&statistics[term.sums.clone()], statistics[term.component]);
            match sums[0] {
                0.0 => sums.iter().all(|&sum| sum == 0.0),
                // Sums of next to no weight are mostly underflow, and no M-step reads them.
                weight if weight > 0.0 && weight < 1e-100 * self.rows.total_weight() => true,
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
}
