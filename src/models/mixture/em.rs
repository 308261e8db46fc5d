//! The E-step and the M-step of a mixture.

use std::marker::PhantomData;

use super::components::{ComponentModel, Components, Coordinates, OnlineComponents};
use super::distribution::{Mixture, Scratch};
use super::mixing::{Mixing, Proportions};
use crate::data::Rows;
use crate::em::{Accelerate, Control, Em, Expectation, Halt, Online, Step, Workload};
use crate::models::error::ImpossibleStatistics;
use crate::models::options::Assignment;
use crate::models::simplex;
use crate::models::update::OnlineEstimator;

/// A mixture of one size, bound to its rows.
#[derive(Clone)]
pub struct MixtureEm<'a, M, W = Proportions> {
    pub model: M,
    pub rows: &'a Rows,
    /// The rows to search on, where all are too many.
    pub subsample: Option<&'a Rows>,
    pub assignment: Assignment,
    /// Whether each mixing weight is fixed. Those beyond its end are free.
    pub fixed_weights: Vec<bool>,
    pub mixing: PhantomData<W>,
}

impl<M: ComponentModel, W: Mixing> Em for MixtureEm<'_, M, W> {
    type Parameters = Mixture<M::Components, W>;
    type Scratch = Scratch<M::Components>;

    fn workload(&self) -> Workload {
        let costs = self.model.costs(self.rows);
        Workload {
            blocks: self.rows.block_count(),
            total_weight: self.rows.total_weight(),
            statistics_len: self.model.statistics_len(),
            e_step_cost: costs.e_step,
            m_step_cost: costs.m_step,
        }
    }

    /// Densities, responsibilities and statistics in one go, while the block is in cache.
    fn e_step(
        &self,
        mixture: &Self::Parameters,
        block: usize,
        scratch: &mut Self::Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let block = &self.rows.block(block);
        mixture.assign(self.model.context(), block, self.assignment, scratch, sums, control)?;
        let Scratch { responsibilities, components: scratch } = scratch;
        self.model.accumulate(
            &mixture.components,
            block,
            scratch,
            responsibilities,
            &mut sums.statistics,
            control,
        )
    }

    fn m_step(
        &self,
        mixture: &Self::Parameters,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Self::Parameters>, Halt> {
        let weights = mixture.weights.m_step(&self.model.counts(statistics), &self.fixed_weights);
        let components = self.model.m_step(
            &mixture.components,
            statistics,
            self.rows.total_weight(),
            control,
        )?;
        let gain = weights.gain + components.gain;
        let parameters = Mixture { weights: weights.parameters, components: components.parameters };
        if gain.is_finite() { Ok(Step { parameters, gain }) } else { Err(Halt::Breakdown) }
    }

    fn add_global_terms(&self, mixture: &Self::Parameters, sums: &mut Expectation) {
        sums.objective += self.model.log_prior(&mixture.components);
    }

    fn is_degenerate(&self, mixture: &Self::Parameters) -> bool {
        (0..mixture.components.clusters()).any(|k| self.model.is_floored(&mixture.components, k))
    }
}

impl<'a, M: ComponentModel> MixtureEm<'a, M> {
    /// A mixture with no subsample, and no weight fixed.
    pub fn new(model: M, rows: &'a Rows, assignment: Assignment) -> Self {
        Self {
            model,
            rows,
            subsample: None,
            assignment,
            fixed_weights: Vec::new(),
            mixing: PhantomData,
        }
    }

    pub fn on_rows<'b>(&self, rows: &'b Rows) -> MixtureEm<'b, M>
    where
        'a: 'b,
    {
        MixtureEm { rows, ..self.clone() }
    }

    pub fn search_rows(&self) -> &'a Rows {
        self.subsample.unwrap_or(self.rows)
    }

    /// The number of free weights and parameters.
    pub fn parameter_count(&self) -> usize {
        let components = self.model.counts(&vec![0.0; self.model.statistics_len()]).len();
        let weights = (0..components).filter(|&k| !self.is_weight_fixed(k)).count();
        weights.saturating_sub(1) + self.model.free_parameters()
    }

    pub fn is_weight_fixed(&self, component: usize) -> bool {
        self.fixed_weights.get(component) == Some(&true)
    }
}

impl<M: OnlineComponents> Online for MixtureEm<'_, M> {
    fn recentre(&self, from: &Self::Parameters, to: &Self::Parameters, statistics: &mut [f64]) {
        self.model.recentre(&from.components, &to.components, statistics);
    }

    fn gain(&self, from: &Self::Parameters, to: &Self::Parameters, statistics: &[f64]) -> f64 {
        simplex::gain(&from.weights, &to.weights, &self.model.counts(statistics))
            + self.model.gain(
                &from.components,
                &to.components,
                statistics,
                self.rows.total_weight(),
            )
    }
}

impl<M: OnlineComponents> OnlineEstimator for MixtureEm<'_, M> {
    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        self.model.counts(statistics)
    }

    fn softened(&self, mixture: &Self::Parameters, lifted: &[bool]) -> Self::Parameters {
        let mut weights = mixture.weights.to_vec();
        simplex::lift(&mut weights, lifted, |component| self.is_weight_fixed(component));
        Mixture {
            weights: Proportions::new(weights),
            components: self.model.softened(&mixture.components),
        }
    }

    fn check(&self, statistics: &[f64]) -> Result<(), ImpossibleStatistics> {
        self.model.check(statistics, self.rows.total_weight())
    }

    fn free_parameters(&self) -> usize {
        self.parameter_count()
    }
}

/// The coordinates are the mixing weights, and then those of the components.
impl<M: Coordinates> Accelerate for MixtureEm<'_, M> {
    fn coordinates(&self, mixture: &Self::Parameters) -> Vec<f64> {
        [&mixture.weights[..], &self.model.coordinates(&mixture.components)].concat()
    }

    fn coordinate_scales(&self, Mixture { weights, components }: &Self::Parameters) -> Vec<f64> {
        let of_weights = weights.iter().map(simplex::coordinate_scale);
        of_weights.chain(self.model.coordinate_scales(components, weights)).collect()
    }

    fn at_coordinates(
        &self,
        like: &Self::Parameters,
        point: &[f64],
        control: &Control,
    ) -> Option<Self::Parameters> {
        let (weights, rest) = point.split_at(like.weights.len());
        simplex::is_valid_jump(weights, &like.weights).then_some(())?;
        let components = self.model.at_coordinates(&like.components, rest, control)?;
        Some(Mixture { weights: Proportions::new(weights.to_vec()), components })
    }
}
