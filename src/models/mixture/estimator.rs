//! A mixture of one size, as the driver sees it.

use std::sync::OnceLock;

use super::distribution::{Distribution, Scratch, Slots};
use super::embedding::Embedding;
use super::families::{Bounds, Domain};
use super::shape::{Shape, Term, Variable};
use crate::data::{ColumnSummary, Rows};
use crate::em::{Assignment, Control, Estimator, Expectation, Halt, Origin, Step, Variety};
use crate::models::simplex;
use crate::numeric::Random;

/// A term with less than this share of the weight has nothing to learn from.
const NEGLIGIBLE: f64 = 1e-30;

/// What is known of one variable's training cells.
pub struct Profile {
    /// Of their stand-in values.
    pub summary: ColumnSummary,
    pub least_deviation: f64,
    pub least_relative_deviation: f64,
    /// Whether every cell could be 0.
    pub allows_zero: bool,
    /// Whether the cells are numbers, by which components can be ordered.
    pub is_numeric: bool,
}

impl Profile {
    /// All that an M-step needs.
    pub fn new(summary: ColumnSummary, least_deviation: f64) -> Self {
        let typical = summary.mean.abs().max(summary.scale());
        Self {
            least_relative_deviation: (least_deviation / typical).max(1e-12),
            allows_zero: false,
            is_numeric: false,
            least_deviation,
            summary,
        }
    }
}

/// What all candidates of a job share.
pub struct Problem {
    pub variables: Vec<Variable>,
    pub profiles: Vec<Profile>,
    pub slots: Slots,
    /// With equal rows merged.
    pub rows: Rows,
    pub sample: Option<Rows>,
    /// Made when a start first needs it.
    pub embedding: OnceLock<Embedding>,
    pub assignment: Assignment,
    /// From `init` and `fixed`: empty, or an entry for each of the flat parameters.
    pub given: Vec<Option<f64>>,
    pub held: Vec<bool>,
    /// The number of rows before they were merged, or their weight if that is more.
    pub row_count: f64,
}

impl Problem {
    /// Of the sample, or else of all rows.
    pub fn embedding(&self) -> &Embedding {
        let rows = self.sample.as_ref().unwrap_or(&self.rows);
        self.embedding.get_or_init(|| Embedding::new(rows, &self.slots, &self.variables))
    }

    pub fn least_deviations(&self) -> Vec<f64> {
        self.profiles.iter().map(|profile| profile.least_deviation).collect()
    }

    pub fn has_whole_init(&self) -> bool {
        !self.given.is_empty() && self.given.iter().all(Option::is_some)
    }

    /// Whether the user has given each component a meaning of its own.
    pub fn is_ordered(&self) -> bool {
        !self.given.is_empty()
            || self.rows.is_labelled()
            || self.variables.iter().any(|own| own.kinds.len() > 1)
    }
}

#[derive(Clone, Debug)]
pub struct State {
    pub values: Vec<f64>,
    /// For each component, whether a term of it rests on a floor.
    pub floored: Vec<bool>,
}

#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub problem: &'a Problem,
    pub rows: &'a Rows,
    pub shape: &'a Shape,
    /// For each of the flat parameters.
    pub held: &'a [bool],
}

impl Candidate<'_> {
    pub fn distribution<'a>(&'a self, values: &'a [f64]) -> Distribution<'a> {
        Distribution { shape: self.shape, values, slots: &self.problem.slots }
    }

    pub fn is_informed(&self, term: &Term, statistics: &[f64]) -> bool {
        statistics[term.sums.start] > NEGLIGIBLE * self.rows.total_weight()
            && !self.problem.profiles[term.column].summary.is_empty()
    }

    pub fn is_empty(&self, state: &State, component: usize) -> bool {
        state.values[component] * self.problem.row_count < 1e-3 && !self.held[component]
    }

    /// Far thinner than the other components in some column, on a handful of rows.
    pub fn is_spike(&self, state: &State, component: usize) -> bool {
        const THIN: f64 = 100.0;
        const FEW_ROWS: f64 = 5.0;
        let spread = |term: &Term| term.law().spread(&state.values[term.values.clone()]);
        let is_thin = |term: &Term| {
            let others = self
                .shape
                .of_column(term.column)
                .filter(|other| other.component != component && other.kind == term.kind);
            let pooled = || term.law().spread(&self.guess(term));
            let usual = others
                .max_by(|a, b| state.values[a.component].total_cmp(&state.values[b.component]))
                .map_or_else(pooled, spread);
            !self.held[term.values.clone()].contains(&true)
                && spread(term).zip(usual).is_some_and(|(own, usual)| THIN * own < usual)
        };
        state.values[component] * self.problem.row_count <= FEW_ROWS
            && !self.rows.is_fully_labelled()
            && self.shape.of_component(component).iter().any(is_thin)
    }

    /// Parameters for `term` that roughly suit its whole column.
    pub fn guess(&self, term: &Term) -> Vec<f64> {
        let Profile { summary, allows_zero, .. } = &self.problem.profiles[term.column];
        let support = term.kind.info().support;
        let mean = match summary.mean {
            mean if support.lowest() < 0.0 => mean,
            // EM would only creep towards a rate of 0.
            _ if *allows_zero && support.is_discrete() => 0.0,
            mean if mean > 0.0 => mean,
            _ => summary.scale(),
        };
        term.law().guess(mean, summary.scale().powi(2), term.values.len())
    }
}

impl Estimator for Candidate<'_> {
    type Parameters = State;
    type Scratch = Scratch;

    fn block_count(&self) -> usize {
        self.rows.block_count()
    }

    fn total_weight(&self) -> f64 {
        self.rows.total_weight()
    }

    fn statistics_len(&self) -> usize {
        self.shape.statistics_len()
    }

    fn pass_cost(&self) -> f64 {
        1.5 * self.rows.len() as f64 * self.distribution(&[]).row_cost()
    }

    fn step_cost(&self) -> f64 {
        1000.0 + 200.0 * self.shape.terms.len() as f64 + 20.0 * self.shape.values_len() as f64
    }

    fn expect(
        &self,
        state: &State,
        block: usize,
        scratch: &mut Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let (block, distribution) = (self.rows.block(block), self.distribution(&state.values));
        distribution.assign(&block, self.problem.assignment, scratch, sums, control)?;
        distribution.add_statistics(
            &block,
            scratch,
            |component| scratch.posterior.shares(component),
            &mut sums.statistics,
        );
        Ok(())
    }

    fn maximize(
        &self,
        state: &State,
        statistics: &[f64],
        _: &Control,
    ) -> Result<Step<State>, Halt> {
        let components = self.shape.components;
        let mut next = State { values: state.values.clone(), floored: vec![false; components] };
        let mut gain = simplex::maximize(&mut next.values[..components], statistics, |component| {
            self.held[component]
        });
        for term in self.shape.terms.iter().filter(|term| self.is_informed(term, statistics)) {
            let Profile { summary, least_deviation, least_relative_deviation, .. } =
                &self.problem.profiles[term.column];
            let bounds = Bounds {
                held: &self.held[term.values.clone()],
                least_deviation: *least_deviation,
                least_relative_deviation: *least_relative_deviation,
            };
            let update = term.law().maximize(
                &statistics[term.sums.clone()],
                bounds,
                &mut next.values[term.values.clone()],
            );
            gain += update.gain;
            // A constant column has the same floor in every component, and so sways nothing.
            next.floored[term.component] |= update.floored && !summary.is_constant();
        }
        let is_finite = gain.is_finite() && next.values.iter().all(|value| value.is_finite());
        if is_finite { Ok(Step { parameters: next, gain }) } else { Err(Halt::Breakdown) }
    }

    fn rebase(&self, from: &State, to: &State, statistics: &mut [f64]) {
        for term in &self.shape.terms {
            let [from, to] = [from, to].map(|state| &state.values[term.values.clone()]);
            term.law().rebase(from, to, &mut statistics[term.sums.clone()]);
        }
    }

    fn gain(&self, from: &State, to: &State, statistics: &[f64]) -> f64 {
        let of_term = |term: &Term| {
            let [from, to] = [from, to].map(|state| &state.values[term.values.clone()]);
            term.law().gain(from, to, &statistics[term.sums.clone()])
        };
        simplex::gain(&from.values, &to.values, &statistics[..self.shape.components])
            + self.shape.terms.iter().map(of_term).sum::<f64>()
    }

    fn variety(&self) -> Variety {
        if self.shape.components == 1
            || self.problem.has_whole_init()
            || self.rows.is_fully_labelled()
        {
            Variety::One
        } else if self.problem.is_ordered() {
            Variety::Ordered
        } else {
            Variety::Free
        }
    }

    fn start(
        &self,
        origin: Origin<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<State>, Halt> {
        self.on_sample().unwrap_or(*self).start_from(origin, random, control).map(Some)
    }

    fn on_sample(&self) -> Option<Self> {
        Some(Self { rows: self.problem.sample.as_ref()?, ..*self })
    }

    fn free_parameters(&self) -> usize {
        let free =
            |range: std::ops::Range<usize>| self.held[range].iter().filter(|&&held| !held).count();
        let observed = self
            .shape
            .terms
            .iter()
            .filter(|term| !self.problem.profiles[term.column].summary.is_empty());
        let of_term =
            |term: &Term| free(term.values.clone()).saturating_sub(term.is_categorical().into());
        free(0..self.shape.components).saturating_sub(1) + observed.map(of_term).sum::<usize>()
    }

    fn is_degenerate(&self, state: &State) -> bool {
        state.floored.contains(&true)
    }

    fn is_flawed(&self, state: &State, _: &Control) -> bool {
        self.is_degenerate(state)
            || (0..self.shape.components)
                .any(|k| self.is_empty(state, k) || self.is_spike(state, k))
    }

    fn coordinates(&self, state: &State) -> Option<Vec<f64>> {
        Some(state.values.clone())
    }

    fn coordinate_scales(&self, state: &State) -> Vec<f64> {
        let weights = &state.values[..self.shape.components];
        let mut scales: Vec<f64> =
            weights.iter().map(|weight| weight.max(1e-12).sqrt().recip()).collect();
        for term in &self.shape.terms {
            scales.extend(term.values.clone().map(|at| {
                let unit = match term.domain(at) {
                    Domain::Probability => term.unit(at, &state.values).max(1e-12).sqrt(),
                    // A rate's information falls with its size, as a probability's does.
                    Domain::NonNegative => (state.values[at]
                        * self.problem.profiles[term.column].summary.scale())
                    .sqrt(),
                    Domain::Location | Domain::Positive => term.unit(at, &state.values),
                };
                if unit > 0.0 { weights[term.component].sqrt() / unit } else { 0.0 }
            }));
        }
        scales
    }

    fn at_coordinates(&self, like: &State, point: &[f64], _: &Control) -> Option<State> {
        let mut state = State { values: point.to_vec(), floored: like.floored.clone() };
        let is_valid = |at: usize| point[at] > 0.0 || point[at] == like.values[at];
        (0..self.shape.components).all(is_valid).then_some(())?;
        for (term, at) in
            self.shape.terms.iter().flat_map(|term| term.values.clone().map(move |at| (term, at)))
        {
            state.values[at] = match term.domain(at) {
                _ if point[at] == like.values[at] => point[at],
                Domain::Location => point[at],
                Domain::Positive => is_valid(at).then_some(point[at])?,
                Domain::NonNegative => {
                    simplex::keep_inside(point[at], like.values[at], f64::INFINITY)
                }
                Domain::Probability => simplex::keep_inside(point[at], like.values[at], 1.0),
            };
        }
        Some(state)
    }
}
