//! What standard errors need to know of a mixture.

use std::ops::Range;

use super::components::Coordinates;
use super::distribution::{Mixture, Scratch};
use super::em::MixtureEm;
use super::search::Starts;
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{
    Accelerate, Control, Differentiable, Driver, Halt, Linear, Parameterisation, Settings,
};
use crate::models::fitting::alignment::alignment;
use crate::models::fitting::simplex;
use crate::models::fitting::standard_errors::{BOUNDARY_ROWS, Parameter, Uncertain};
use crate::models::warning::Collapse;

/// Components whose likelihood is smooth.
pub trait Curvature: Coordinates + Starts {
    /// The gradient of the expected complete-data objective in the components' coordinates.
    fn gradient(
        &self,
        components: &Self::Components,
        statistics: &[f64],
        total_weight: f64,
    ) -> Vec<f64>;

    /// Adds the components' free directions to those of the `weights`.
    fn parameterisation(
        optimum: &Optimum<Self>,
        weights: Linear,
    ) -> Result<impl Parameterisation, Halt>;

    fn on_boundary(optimum: &Optimum<Self>) -> Vec<Parameter>;

    /// The distance between cluster `a` of `fit` and cluster `b` of `other`, for matching them.
    fn distance(
        &self,
        fit: &Mixture<Self::Components>,
        a: usize,
        other: &Self::Components,
        b: usize,
    ) -> f64;

    /// Whether the likelihood of these `rows` has a finite maximum.
    fn has_estimate(&self, rows: &Rows) -> bool;
}

impl<M: Curvature> Differentiable for MixtureEm<'_, M> {
    fn gradient(&self, mixture: &Self::Parameters, statistics: &[f64]) -> Vec<f64> {
        let weights = mixture.weights.iter().zip(self.model.counts(statistics));
        let logistic = self.membership.zip(mixture.weights.logistic.as_ref()).into_iter();
        let own = &statistics[self.model.statistics_len()..];
        (weights.map(|(&weight, count)| simplex::gradient(weight, count)))
            .chain(self.model.gradient(&mixture.components, statistics, self.rows.total_weight()))
            .chain(logistic.flat_map(|(membership, logistic)| membership.gradient(logistic, own)))
            .collect()
    }
}

/// A finished fit of a mixture.
pub struct Optimum<'a, M: Curvature> {
    pub em: &'a MixtureEm<'a, M>,
    pub settings: Settings,
    pub mixture: &'a Mixture<M::Components>,
    pub statistics: &'a [f64],
    pub collapses: &'a [Option<Collapse>],
}

impl<M: Curvature> Optimum<'_, M> {
    /// The expected count of rows below which an estimate is on its boundary.
    pub fn least_count(&self) -> f64 {
        BOUNDARY_ROWS * self.em.rows.unit_weight()
    }

    /// The directions in which the mixing weights are free to move.
    pub fn weight_directions(&self) -> Linear {
        let mut weights =
            Linear { origin: self.em.coordinates(self.mixture), directions: Vec::new() };
        let interior = self.interior();
        if let Some(membership) = self.em.membership {
            let (terms, unsettled) = (
                &membership.design.terms,
                self.em.unsettled_membership(self.mixture, self.statistics),
            );
            let (count, end) = (interior.len() * terms.len(), weights.origin.len());
            let is_free = |&at: &usize| {
                membership.is_free(at) && interior[at / terms.len()] && !unsettled.contains(&at)
            };
            let direction =
                |at: usize| vec![(end - count + at, terms[at % terms.len()].deviation.recip())];
            weights.directions.extend((0..count).filter(is_free).map(direction));
            return weights;
        }
        let free = (0..interior.len()).filter(|&k| interior[k] && !self.em.is_weight_fixed(k));
        weights.add_simplex(&Vec::from_iter(free));
        weights
    }

    /// For each component, whether it is clear of the boundary. Noise always is.
    pub fn interior(&self) -> Vec<bool> {
        let (counts, least) = (self.em.model.counts(self.statistics), self.least_count());
        let is_interior = |k: usize| {
            self.collapses.get(k).is_none_or(|collapse| collapse.is_none() && counts[k] >= least)
        };
        (0..counts.len()).map(is_interior).collect()
    }
}

impl<'a, M: Curvature> Uncertain for Optimum<'a, M> {
    type Em = MixtureEm<'a, M>;
    type Parameters = Mixture<M::Components>;

    fn fit(&self) -> (&Self::Em, &Self::Parameters) {
        (self.em, self.mixture)
    }

    fn parameterisation(&self) -> Result<impl Parameterisation, Halt> {
        M::parameterisation(self, self.weight_directions())
    }

    fn on_boundary(&self) -> Vec<Parameter> {
        [M::on_boundary(self), self.em.membership_on_boundary(self.mixture, self.statistics)]
            .concat()
    }

    fn row_weights(&self) -> &[f64] {
        self.em.rows.weights()
    }

    fn row_objectives(
        &self,
        mixture: &Self::Parameters,
        positions: Range<usize>,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let MixtureEm { model, rows, assignment, .. } = self.em;
        let (mut objectives, scratch) = (Vec::new(), &mut Scratch::default());
        for first in positions.step_by(BLOCK_ROWS) {
            let block = &rows.block(first / BLOCK_ROWS);
            let found =
                mixture.responsibilities(model.context(), block, *assignment, scratch, control)?;
            for row in 0..block.len() {
                let labelled = rows.label(first + row).map(|label| found.log_joint(label, row));
                objectives.push(labelled.or(found.log_density(row)).ok_or(Halt::Breakdown)?);
            }
        }
        Ok(objectives)
    }

    fn replicate(
        &self,
        weights: &[f64],
        control: &Control,
    ) -> Result<Option<Self::Parameters>, Halt> {
        let (model, rows) = (&self.em.model, self.em.rows.reweighted(weights));
        if !model.has_estimate(&rows) {
            return Ok(None);
        }
        let driver = Driver::new(self.settings, control).accelerated();
        let align = |replicate: Self::Parameters| {
            let distance = |a, b| model.distance(self.mixture, a, &replicate.components, b);
            match self.em.keeps_order() {
                true => replicate,
                false => replicate.permuted(&alignment(self.collapses.len(), distance)),
            }
        };
        Ok(driver.refit(&self.em.on_rows(&rows), self.mixture)?.map(align))
    }
}
