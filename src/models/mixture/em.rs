//! The E-step and the M-step of a mixture.

use super::components::{ComponentModel, Components, Coordinates, OnlineComponents};
use super::distribution::{Mixture, Scratch};
use super::logistic::Membership;
use super::mixing::Proportions;
use crate::data::Rows;
use crate::em::{Accelerate, Control, Em, Expectation, Halt, Online, Step, Workload};
use crate::models::error::ImpossibleStatistics;
use crate::models::fitting::options::Assignment;
use crate::models::fitting::simplex;
use crate::models::update::OnlineEstimator;
use crate::numeric::add_scaled;

/// A mixture of one size, bound to its rows.
#[derive(Clone)]
pub struct MixtureEm<'a, M> {
    pub model: M,
    pub rows: &'a Rows,
    /// The weighted subsample that the search runs on, if the rows are too many.
    pub subsample: Option<&'a Rows>,
    pub assignment: Assignment,
    /// Whether each mixing weight is fixed. Weights beyond the end of the list are free.
    pub fixed_weights: Vec<bool>,
    /// How the weights depend on covariates, if they do. Its statistics follow the components'.
    pub membership: Option<&'a Membership>,
}

impl<M: ComponentModel> Em for MixtureEm<'_, M> {
    type Parameters = Mixture<M::Components>;
    type Scratch = Scratch<M::Components>;

    fn workload(&self) -> Workload {
        let costs = self.model.costs(self.rows);
        let logistic =
            self.membership.map_or(0, |membership| membership.statistics_len(self.components()));
        let logistic_cost =
            self.membership.map_or(0.0, |_| (40 * self.components() + logistic / 2) as f64);
        Workload {
            blocks: self.rows.block_count(),
            total_weight: self.model.sample_size(self.rows),
            statistics_len: self.model.statistics_len() + logistic,
            e_step_cost: costs.e_step + self.rows.len() as f64 * logistic_cost,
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
        if let Some(logistic) =
            mixture.weights.logistic.as_ref().filter(|_| self.membership.is_some())
        {
            let mut counts = Vec::from_iter(
                (0..mixture.weights.len()).flat_map(|k| responsibilities.of(k)).copied(),
            );
            add_scaled(&mut counts, 1.0, self.model.unrecorded(scratch));
            logistic.accumulate(
                block,
                &counts,
                &mut sums.statistics[self.model.statistics_len()..],
            );
        }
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
        self.both_m_steps(&self.model, mixture, statistics, 1.0, control)
    }

    fn takes_newton_steps(&self) -> bool {
        self.model.takes_newton_steps() || self.membership.is_some()
    }

    fn damped_m_step(
        &self,
        mixture: &Self::Parameters,
        statistics: &[f64],
        length: f64,
        control: &Control,
    ) -> Result<Step<Self::Parameters>, Halt> {
        self.both_m_steps(&self.model.damped(length), mixture, statistics, length, control)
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
            membership: None,
        }
    }

    /// The M-steps of the weights and of `model`'s components. `length` damps logistic weights.
    fn both_m_steps(
        &self,
        model: &M,
        Mixture { weights, components }: &Mixture<M::Components>,
        statistics: &[f64],
        length: f64,
        control: &Control,
    ) -> Result<Step<Mixture<M::Components>>, Halt> {
        let Step { parameters: shares, gain } =
            weights.m_step(&model.counts(statistics), &self.fixed_weights);
        let logistic =
            self.membership.zip(weights.logistic.as_ref()).map(|(membership, logistic)| {
                membership.m_step(logistic, &statistics[model.statistics_len()..], length)
            });
        let components = model.m_step(components, statistics, self.rows.total_weight(), control)?;
        let gain = logistic.as_ref().map_or(gain, |step| step.gain) + components.gain;
        let weights = shares.with_logistic(logistic.map(|step| step.parameters));
        let parameters = Mixture { weights, components: components.parameters };
        if gain.is_finite() { Ok(Step { parameters, gain }) } else { Err(Halt::Breakdown) }
    }

    /// The number of components, with any noise.
    fn components(&self) -> usize {
        self.model.counts(&vec![0.0; self.model.statistics_len()]).len()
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
        let weights = match self.membership {
            Some(membership) => (0..self.components() * membership.design.width())
                .filter(|&at| membership.is_free(at))
                .count(),
            None => (0..self.components())
                .filter(|&k| !self.is_weight_fixed(k))
                .count()
                .saturating_sub(1),
        };
        weights + self.model.free_parameters()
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

    fn smoothed(&self, mixture: &Self::Parameters, lifted: &[bool]) -> Self::Parameters {
        let mut weights = mixture.weights.to_vec();
        simplex::lift(&mut weights, lifted, |component| self.is_weight_fixed(component));
        Mixture {
            weights: Proportions::new(weights),
            components: self.model.smoothed(&mixture.components),
        }
    }

    fn check(&self, statistics: &[f64]) -> Result<(), ImpossibleStatistics> {
        self.model.check(statistics, self.rows.total_weight())
    }

    fn free_parameters(&self) -> usize {
        self.parameter_count()
    }
}

/// The coordinates are the mixing weights, then those of the components, and then any coefficients
/// of the weights.
impl<M: Coordinates> Accelerate for MixtureEm<'_, M> {
    fn coordinates(&self, mixture: &Self::Parameters) -> Vec<f64> {
        let logistic =
            mixture.weights.logistic.as_ref().map_or(&[][..], |logistic| &logistic.0.values);
        [&mixture.weights[..], &self.model.coordinates(&mixture.components), logistic].concat()
    }

    fn coordinate_scales(&self, Mixture { weights, components }: &Self::Parameters) -> Vec<f64> {
        let of_weights = weights.iter().map(simplex::coordinate_scale);
        let of_logistic = weights.logistic.iter().flat_map(|logistic| {
            let of_component = |share: &f64| (share * (1.0 - share)).max(0.0).sqrt();
            weights.iter().map(of_component).flat_map(|root| {
                logistic.0.design.terms.iter().map(move |term| root * term.deviation)
            })
        });
        of_weights
            .chain(self.model.coordinate_scales(components, weights))
            .chain(of_logistic)
            .collect()
    }

    fn at_coordinates(
        &self,
        like: &Self::Parameters,
        point: &[f64],
        control: &Control,
    ) -> Option<Self::Parameters> {
        let (weights, rest) = point.split_at(like.weights.len());
        simplex::is_valid_jump(weights, &like.weights).then_some(())?;
        let mut logistic = like.weights.logistic.clone();
        let (rest, last) = rest
            .split_at(rest.len() - logistic.as_ref().map_or(0, |logistic| logistic.0.values.len()));
        logistic.iter_mut().for_each(|logistic| logistic.0.values = last.to_vec());
        let components = self.model.at_coordinates(&like.components, rest, control)?;
        Some(Mixture {
            weights: Proportions::new(weights.to_vec()).with_logistic(logistic),
            components,
        })
    }
}
