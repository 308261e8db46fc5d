//! One column's distribution in one component, in the user's units.

use std::f64::consts::FRAC_1_SQRT_2;

use super::column::{Coding, Number, Variable};
use super::fitted::AutoMixture;
use crate::models::batch::Batch;
use crate::models::error::Result;
use crate::models::inspection::marginals::{
    Marginals, Observation, Values, exact_observations, normal_density, normal_support,
};
use crate::numeric::dot;

/// The nodes and weights of the seven-point Gauss-Hermite rule for a standard normal.
const QUADRATURE: [(f64, f64); 7] = [
    (-3.750_439_717_725_742, 0.000_548_268_855_972_218),
    (-2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (-1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (0.0, 0.457_142_857_142_857_1),
    (1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (3.750_439_717_725_742, 0.000_548_268_855_972_218),
];
/// The highest count that a plot draws as bars.
const MOST_BARS: f64 = 60.0;

impl AutoMixture {
    /// The probabilities of the levels of a variable's category. Empty where it has none.
    pub(super) fn chances(&self, component: usize, variable: usize) -> &[f64] {
        let categories = &self.mixture().components.second;
        self.encoding.category_of(variable).map_or(&[], |column| categories.of(component, column))
    }

    /// The mean and the variance of a variable's standard value. Zeros where it has none.
    pub(super) fn standard_moments(&self, component: usize, variable: usize) -> (f64, f64) {
        let Some(measure) = self.encoding.measure_of(variable) else { return (0.0, 0.0) };
        let normal = &self.mixture().components.first.normals[component];
        let Some(projection) = &self.encoding.projection else {
            return (normal.mean[measure], normal.variance(measure));
        };
        let loadings = Vec::from_iter(projection.directions.row(measure).iter().copied());
        let along = dot(&loadings, &normal.matrix().times(&loadings));
        (dot(&loadings, &normal.mean), along + projection.variance_across(measure))
    }
}

/// Values of `number` with their probabilities, which stand for its distribution where its levels
/// have these `chances` and its standard value this mean and variance.
pub fn support(number: &Number, chances: &[f64], (mean, variance): (f64, f64)) -> Vec<(f64, f64)> {
    match &number.coding {
        Coding::Scale(values) => {
            let seen: f64 = chances[..values.len()].iter().sum();
            values.iter().zip(chances).map(|(&value, chance)| (value, chance / seen)).collect()
        }
        Coding::Measure { transform, point_mass } => {
            let node = |(z, weight): (f64, f64)| {
                let value = transform.invert(mean + z * variance.sqrt());
                (
                    value.clamp(number.lowest, number.highest),
                    weight * chances.first().unwrap_or(&1.0),
                )
            };
            QUADRATURE
                .into_iter()
                .map(node)
                .chain(point_mass.map(|value| (value, chances[1])))
                .collect()
        }
    }
}

/// The mean and the variance of values with these weights.
pub fn moments(support: &[(f64, f64)]) -> (f64, f64) {
    let mean = super::transform::mean(support, |value| value);
    (mean, super::transform::mean(support, |value| (value - mean).powi(2)))
}

impl Marginals for AutoMixture {
    fn weights(&self) -> Vec<f64> {
        self.mixture().weights.to_vec()
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        let Variable::Number(number) = &self.encoding.variables[column] else { return (0.0, 0.0) };
        moments(&support(
            number,
            self.chances(component, column),
            self.standard_moments(component, column),
        ))
    }

    /// The components are elliptical only in standard values.
    fn covariance(&self, _: usize, _: [usize; 2]) -> Option<f64> {
        None
    }

    fn values(&self, column: usize) -> Values<'_> {
        match &self.encoding.variables[column] {
            Variable::Category(levels) => Values::Levels(levels),
            Variable::Number(number) if number.lowest < 0.0 => Values::Real,
            Variable::Number(number) if number.is_whole && number.highest <= MOST_BARS => {
                Values::Counts
            }
            Variable::Number(_) => Values::Positive,
        }
    }

    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
        let (variable, chances, value) =
            (&self.encoding.variables[column], self.chances(component, column), cell.low);
        let chance = chances.get(variable.level(value)).copied().unwrap_or(1.0);
        let Some(transform) = variable.transform().filter(|_| variable.point_mass() != Some(value))
        else {
            return chance;
        };
        let (mean, variance) = self.standard_moments(component, column);
        let below = |value: f64| {
            libm::erfc((mean - transform.apply(value)) / variance.sqrt() * FRAC_1_SQRT_2) / 2.0
        };
        chance
            * match self.values(column) {
                Values::Counts => {
                    below(value + 0.5) - if value > 0.0 { below(value - 0.5) } else { 0.0 }
                }
                _ => {
                    normal_density((mean, variance), transform.apply(value))
                        * transform.log_slope(value).exp()
                }
            }
    }

    fn support(&self, component: usize, column: usize) -> Vec<(f64, f64)> {
        let Variable::Number(number) = &self.encoding.variables[column] else { return Vec::new() };
        let (chances, moments) =
            (self.chances(component, column), self.standard_moments(component, column));
        let Coding::Measure { transform, point_mass } = &number.coding else {
            return support(number, chances, moments);
        };
        let beside = chances.first().unwrap_or(&1.0);
        let values = normal_support(moments)
            .map(|(z, chance)| (number.nearest(transform.invert(z)), beside * chance));
        values.chain(point_mass.map(|value| (value, chances[1]))).collect()
    }

    fn is_whole(&self, column: usize) -> Option<bool> {
        Some(matches!(&self.encoding.variables[column], Variable::Number(own) if own.is_whole))
    }

    fn has_independent_columns(&self) -> bool {
        true
    }

    fn observations(&self, batch: Batch, column: usize) -> Result<Vec<Option<Observation>>> {
        Ok(exact_observations(&self.encoding.variables[column].read(batch.column(column)).0))
    }
}
