//! Regressions as coordinates, with the gradient of their likelihood.

use super::distribution::Regressions;
use super::model::RegressionModel;
use crate::data::Rows;
use crate::em::{Control, Halt, Linear, Parameterisation};
use crate::models::fitting::standard_errors::Parameter;
use crate::models::mixture::{Coordinates, Curvature, Mixture, Optimum};
use crate::numeric::newton_step::ConcaveStep;

impl RegressionModel<'_> {
    /// The natural unit of a coordinate: a change of about the component's own spread.
    fn unit(&self, regressions: &Regressions, at: usize) -> f64 {
        match at.checked_sub(regressions.coefficients.values.len()) {
            Some(component) => regressions.variances[component],
            None => {
                let term = self.shared.design.terms[at % self.width()];
                regressions.variances[at / self.width()].sqrt() / term.deviation
            }
        }
    }

    fn component_of(&self, at: usize) -> usize {
        at.checked_sub(self.components * self.width()).unwrap_or(at / self.width())
    }

    /// The indices in `[K][p]` of the coefficients that diverge, or that the data do not identify.
    pub(super) fn unsettled(&self, optimum: &Optimum<Self>) -> Vec<usize> {
        let (regressions, width, interior) =
            (&optimum.mixture.components, self.width(), optimum.interior());
        let of_component = |component: usize| {
            let ConcaveStep { step, unsettled } = self.newton_step(optimum.statistics, component);
            let is_running = move |at: usize| {
                let coefficient = regressions.coefficients.of(component)[at];
                !regressions.has_variances()
                    && self.shared.design.is_diverging(at, coefficient, step[at])
            };
            let own = (0..width).filter(move |at| unsettled.contains(at) || is_running(*at));
            own.map(move |at| component * width + at)
        };
        (0..self.components)
            .filter(|&component| interior[component])
            .flat_map(of_component)
            .collect()
    }
}

/// The coordinates are the coefficients, and then the variances.
impl Coordinates for RegressionModel<'_> {
    fn coordinates(&self, regressions: &Regressions) -> Vec<f64> {
        [&regressions.coefficients.values[..], &regressions.variances].concat()
    }

    fn coordinate_scales(&self, regressions: &Regressions, weights: &[f64]) -> Vec<f64> {
        let scale = |at| weights[self.component_of(at)].sqrt() / self.unit(regressions, at);
        (0..self.components * (self.width() + 1)).map(scale).collect()
    }

    fn at_coordinates(
        &self,
        like: &Regressions,
        point: &[f64],
        _: &Control,
    ) -> Option<Regressions> {
        let (mut moved, (coefficients, variances)) =
            (like.clone(), point.split_at(self.components * self.width()));
        (moved.coefficients.values, moved.variances) = (coefficients.to_vec(), variances.to_vec());
        variances.iter().all(|&variance| variance > 0.0).then_some(moved)
    }
}

impl Curvature for RegressionModel<'_> {
    fn gradient(&self, regressions: &Regressions, statistics: &[f64], _: f64) -> Vec<f64> {
        let each = || {
            regressions
                .variances
                .iter()
                .enumerate()
                .map(|(k, variance)| (self.sums(statistics, k), variance))
        };
        let of_coefficients = each()
            .flat_map(|(sums, variance)| sums.gradient.iter().map(move |slope| slope / variance));
        let of_variances = each()
            .map(|(sums, variance)| (sums.squares / variance - sums.weight) / (2.0 * variance));
        of_coefficients.chain(of_variances).collect()
    }

    fn parameterisation(
        optimum: &Optimum<Self>,
        mut linear: Linear,
    ) -> Result<impl Parameterisation, Halt> {
        let (model, interior) = (&optimum.em.model, optimum.interior());
        let (unsettled, count) = (model.unsettled(optimum), model.components * model.width());
        let is_free = |&at: &usize| {
            interior[model.component_of(at)]
                && match at.checked_sub(count) {
                    Some(component) => model.has_free_variance(component),
                    None => model.is_free(at) && !unsettled.contains(&at),
                }
        };
        let direction =
            |at| vec![(model.components + at, model.unit(&optimum.mixture.components, at))];
        linear.directions.extend((0..count + model.components).filter(is_free).map(direction));
        Ok(linear)
    }

    fn on_boundary(optimum: &Optimum<Self>) -> Vec<Parameter> {
        let (model, interior) = (&optimum.em.model, optimum.interior());
        let (unsettled, width) = (model.unsettled(optimum), model.width());
        // A diverging slope takes the intercept with it, since the reported one is not centred.
        let is_lost = |&at: &usize| {
            let is_intercept_of = |other: &usize| {
                at == other - other % width && !optimum.mixture.components.has_variances()
            };
            unsettled.contains(&at)
                || model.shared.design.terms[at % width].is_aliased
                || unsettled.iter().any(is_intercept_of)
        };
        let coefficient =
            |at| Parameter::Value { component: at / width, column: 0, index: at % width };
        let components = (0..model.components).filter(|&k| !interior[k]).map(Parameter::Component);
        components.chain((0..model.components * width).filter(is_lost).map(coefficient)).collect()
    }

    fn distance(&self, fit: &Mixture<Regressions>, a: usize, other: &Regressions, b: usize) -> f64 {
        let own = &fit.components;
        let each = own.coefficients.of(a).iter().zip(other.coefficients.of(b)).enumerate();
        let offsets = each
            .map(|(at, (ours, theirs))| (ours - theirs) / self.unit(own, a * self.width() + at));
        offsets
            .chain([(own.variances[a] / other.variances[b]).ln()])
            .map(|offset| offset * offset)
            .sum()
    }

    fn has_estimate(&self, _: &Rows) -> bool {
        true
    }
}
