//! A Gaussian mixture of one size and structure, as the driver sees it.

use std::sync::Arc;

use super::collapse;
use super::covariance::Axes;
use super::expectation::EStep;
use super::floor::Floor;
use super::given::Given;
use super::held::Held;
use super::maximize::gain;
use super::mean_constraint::MeanConstraint;
use super::mixture::{Mixture, Scratch};
use super::moments::Moments;
use super::noise::Noise;
use super::prior::Prior;
use super::starts::Groundwork;
use super::structure::{Part, Structure};
use crate::data::{ColumnSummary, Rows};
use crate::em::{Assignment, Control, Estimator, Expectation, Halt, Origin, Step, Variety};
use crate::numeric::{Factored, Layout, Random};

/// What all candidates of a job share.
pub struct Problem {
    pub rows: Rows,
    pub sample: Option<Rows>,
    pub columns: Vec<ColumnSummary>,
    pub floor: Floor,
    pub assignment: Assignment,
    pub given: Given,
    pub held: Held,
    pub noise: Option<Noise>,
    pub mean_constraint: Option<MeanConstraint>,
    /// What the columns that were set aside add to the log-likelihood.
    pub set_aside: f64,
}

impl Problem {
    pub fn search_rows(&self) -> &Rows {
        self.sample.as_ref().unwrap_or(&self.rows)
    }

    /// Whether the user has given each component a meaning of its own.
    pub fn is_ordered(&self) -> bool {
        self.given.components.is_some() || self.rows.is_labelled() || self.mean_constraint.is_some()
    }
}

#[derive(Clone, Debug)]
pub struct State {
    pub mixture: Mixture,
    pub axes: Option<Axes>,
    /// For each normal, whether its covariance rests on the floor.
    pub floored: Vec<bool>,
}

impl State {
    /// With normal `order[k]` in place `k`.
    pub fn reordered(mut self, order: &[usize]) -> Self {
        self.mixture.normals = order.iter().map(|&k| self.mixture.normals[k].clone()).collect();
        self.floored = order.iter().map(|&k| self.floored[k]).collect();
        self
    }
}

impl From<Mixture> for State {
    fn from(mixture: Mixture) -> Self {
        Self { floored: vec![false; mixture.normals.len()], mixture, axes: None }
    }
}

#[derive(Clone)]
pub struct Candidate<'a> {
    pub problem: &'a Problem,
    pub groundwork: &'a Groundwork<'a>,
    /// The problem's rows, or their sample.
    pub rows: &'a Rows,
    pub components: usize,
    pub structure: Structure,
    pub prior: Option<Arc<Prior>>,
}

impl Candidate<'_> {
    /// Each normal's moments, and the weight of the noise.
    pub fn moments_with_prior(&self, state: &State, statistics: &[f64]) -> (Vec<Moments>, f64) {
        let (mut moments, noise_count) = self.e_step().unpack(&state.mixture, statistics);
        if let Some(prior) = &self.prior {
            moments.iter_mut().for_each(|moments| prior.add_to(moments));
        }
        (moments, noise_count)
    }

    pub fn e_step(&self) -> EStep<'_> {
        EStep {
            rows: self.rows,
            components: self.components,
            layout: self.structure.layout(),
            assignment: self.problem.assignment,
        }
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
        self.e_step().statistics_len()
    }

    fn pass_cost(&self) -> f64 {
        self.e_step().cost()
    }

    fn step_cost(&self) -> f64 {
        let d = self.rows.width() as f64;
        let each = match (self.structure.shape, self.structure.orientation) {
            (_, Part::Identity) => 30.0 * d,
            (shape, orientation) if shape == orientation => d * d * (20.0 + 0.3 * d),
            _ => d * d * (100.0 + 5.0 * d),
        };
        self.components as f64 * (700.0 + each)
    }

    fn expect(
        &self,
        state: &State,
        block: usize,
        scratch: &mut Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        self.e_step().add_block(&state.mixture, &self.rows.block(block), scratch, sums, control)
    }

    fn complete(&self, state: &State, sums: &mut Expectation) {
        let prior = self.prior.as_ref().map_or(0.0, |prior| prior.log_density(&state.mixture));
        sums.log_likelihood += self.problem.set_aside;
        sums.classified += self.problem.set_aside;
        sums.objective += self.problem.set_aside + prior;
    }

    fn maximize(
        &self,
        state: &State,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<State>, Halt> {
        let (moments, noise_count) = self.moments_with_prior(state, statistics);
        let next = self.match_moments(state, &moments, noise_count, control)?;
        let gain = gain(&state.mixture, &next.mixture, &moments, noise_count, control)?;
        Ok(Step { parameters: next, gain })
    }

    fn rebase(&self, from: &State, to: &State, statistics: &mut [f64]) {
        self.e_step().rebase(&from.mixture, &to.mixture, statistics);
    }

    fn gain(&self, from: &State, to: &State, statistics: &[f64]) -> f64 {
        let (moments, noise_count) = self.e_step().unpack(&from.mixture, statistics);
        gain(&from.mixture, &to.mixture, &moments, noise_count, &Control::default())
            .unwrap_or(f64::NAN)
    }

    fn variety(&self) -> Variety {
        let Problem { rows, given, noise, .. } = self.problem;
        let has_one_part = self.components == 1 && noise.is_none() || rows.is_fully_labelled();
        // Gaps can give even one normal several optima, through the signs of its correlations.
        let has_hidden_correlations = rows.has_gaps() && self.structure.layout() == Layout::Dense;
        if given.lacks().is_none() || has_one_part && !has_hidden_correlations {
            Variety::One
        } else if has_one_part || given.has_all_means() {
            Variety::Few
        } else if self.problem.is_ordered() || self.components == 1 {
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
        match origin {
            Origin::Fresh(number) => self.fresh_start(number, random, control).map(Some),
            Origin::Hasty => self.hasty_start(random, control).map(Some),
            Origin::Neighbour(state) => self.rearranged(state, random, control).map(Some),
            Origin::Borrowed(state, variation) => self.borrowed(state, variation, random, control),
        }
    }

    fn on_sample(&self) -> Option<Self> {
        Some(Self { rows: self.problem.sample.as_ref()?, ..self.clone() })
    }

    fn free_parameters(&self) -> usize {
        let Problem { held, noise, mean_constraint, .. } = self.problem;
        let (components, width) = (self.components, self.rows.width());
        let parts = components + usize::from(noise.is_some());
        let weights = (0..parts).filter(|&part| !held.weight(part, components)).count();
        let means = match mean_constraint {
            Some(constraint) => constraint.free_parameters(),
            None => held.free_means(components, width),
        };
        // As in mclust, the volume of the noise counts, unless the user gave it.
        let volume =
            noise.is_some() && !self.problem.given.noise.as_ref().is_some_and(|n| n.has_extent());
        weights.saturating_sub(1)
            + means
            + held.free_covariances(self.structure, components, width)
            + usize::from(volume)
    }

    fn is_degenerate(&self, state: &State) -> bool {
        state.floored.contains(&true)
    }

    fn is_flawed(&self, state: &State, control: &Control) -> bool {
        self.is_degenerate(state)
            || collapse::flaws(self, state, control).iter().any(Option::is_some)
    }

    fn coordinates(&self, state: &State) -> Option<Vec<f64>> {
        let mut point: Vec<f64> = state.mixture.weights().collect();
        for normal in &state.mixture.normals {
            point.extend(normal.mean.iter().chain(normal.covariance.matrix().cells()));
        }
        Some(point)
    }

    /// The square roots of the complete-data information, but for correlations.
    fn coordinate_scales(&self, state: &State) -> Vec<f64> {
        let mut scales: Vec<f64> =
            state.mixture.weights().map(|w| w.max(1e-12).sqrt().recip()).collect();
        for normal in &state.mixture.normals {
            let (matrix, root) = (normal.covariance.matrix(), normal.weight.sqrt());
            let units: Vec<f64> =
                matrix.diagonal().map(|variance| variance.sqrt().recip()).collect();
            scales.extend(units.iter().map(|unit| root * unit));
            let root = root * std::f64::consts::FRAC_1_SQRT_2;
            match matrix.layout() {
                Layout::Diagonal => scales.extend(units.iter().map(|unit| root * unit * unit)),
                Layout::Dense => {
                    units.iter().for_each(|a| scales.extend(units.iter().map(|b| root * a * b)))
                }
            }
        }
        scales
    }

    fn at_coordinates(&self, like: &State, point: &[f64], control: &Control) -> Option<State> {
        let mut state = like.clone();
        let (weights, mut rest) = point.split_at(state.mixture.parts());
        let is_valid = |(&new, old): (&f64, f64)| new > 0.0 || (new == 0.0 && old == 0.0);
        weights.iter().zip(like.mixture.weights()).all(is_valid).then_some(())?;
        state.mixture.set_weights(weights);
        for normal in &mut state.mixture.normals {
            control.check().ok()?;
            let mut matrix = normal.covariance.matrix().clone();
            for target in [&mut normal.mean[..], matrix.cells_mut()] {
                target.copy_from_slice(rest.split_off(..target.len())?);
            }
            normal.covariance = Arc::new(Factored::new(matrix)?);
        }
        Some(state)
    }
}
