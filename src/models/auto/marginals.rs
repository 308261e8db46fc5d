//! One column's distribution in one component, in the user's units.

use std::f64::consts::FRAC_1_SQRT_2;

use super::fitted::AutoMixture;
use super::posterior::Term;
use super::predictive::CellDistribution;
use crate::data::Cell;
use crate::models::batch::Batch;
use crate::models::components::categories::normalised;
use crate::models::encoder::{Clock, Coding, Number, Variable};
use crate::models::error::Result;
use crate::models::inspection::marginals::{
    Marginals, Observation, Values, exact_observations, normal_density, normal_support,
};
use crate::numeric::dot;

/// The highest count that a plot draws as bars.
const MOST_BARS: f64 = 60.0;

impl AutoMixture {
    /// The probabilities of the levels of a variable's first category. Empty where it has none.
    fn level_probabilities(&self, component: usize, variable: usize) -> &[f64] {
        let category = self.encoding.categories_of(variable).next();
        category.map_or(&[], |category| &self.joint().marginals(component).levels[category])
    }

    /// The log of the probability of a known `cell`'s levels in all rows, times a Cauchy's
    /// density of its z-score. That is what a wrong cell is drawn from, which can be far out.
    pub(super) fn log_marginal(&self, column: usize, cell: f64) -> f64 {
        let (variable, categories) =
            (&self.encoding.variables[column], self.encoding.categories_of(column));
        let of_level = |(index, category)| {
            self.joint().dependencies.shares(category)[variable.level(index, cell)].ln()
        };
        let z = variable.z_score(cell);
        categories.enumerate().map(of_level).sum::<f64>()
            - if z.is_nan() { 0.0 } else { (std::f64::consts::PI * (1.0 + z * z)).ln() }
    }

    /// The mean and the variance of a variable's z-score. Zeros where it has none.
    fn z_moments(&self, component: usize, variable: usize) -> (f64, f64) {
        let Some(measure) = self.encoding.measure_of(variable) else { return (0.0, 0.0) };
        let axes = &self.joint().marginals(component).axes;
        let Some(projection) = &self.encoding.projection else { return axes[measure] };
        let loadings = Vec::from_iter(projection.directions.row(measure).iter().copied());
        let along = dot(&loadings, &self.joint().normals()[component].matrix().times(&loadings));
        (
            projection.restore(measure, axes.iter().map(|axis| axis.0)),
            along + projection.variance_across(measure),
        )
    }
}

impl Marginals for AutoMixture {
    fn weights(&self) -> Vec<f64> {
        self.mixture().weights.to_vec()
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        let variable @ Variable::Number(_) = &self.encoding.variables[column] else {
            return (0.0, 0.0);
        };
        let (mean, variance) = self.z_moments(component, column);
        let levels = self
            .encoding
            .categories_of(column)
            .map(|_| self.level_probabilities(component, column).to_vec());
        let terms = vec![Term { member: 0, weight: 1.0, mean, deviation: variance.sqrt() }];
        CellDistribution {
            variable,
            own: f64::NAN,
            levels: levels.collect(),
            terms,
            solution: None,
            reconciled: None,
        }
        .estimate()
    }

    /// The components are elliptical only in z-scores.
    fn covariance(&self, _: usize, _: [usize; 2]) -> Option<f64> {
        None
    }

    fn values(&self, column: usize) -> Values<'_> {
        match &self.encoding.variables[column] {
            Variable::Category(category) => Values::Levels(&category.levels),
            Variable::Time(_) => Values::Levels(Clock::hours()),
            Variable::Number(number) if number.lowest < 0.0 => Values::Real,
            Variable::Number(number) if number.is_whole && number.highest <= MOST_BARS => {
                Values::Counts
            }
            Variable::Number(_) => Values::Positive,
        }
    }

    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
        let (variable, probabilities, value) = (
            &self.encoding.variables[column],
            self.level_probabilities(component, column),
            cell.low,
        );
        let level =
            if variable.number().is_some() { variable.level(0, value) } else { value as usize };
        let unlisted = variable
            .unknown()
            .filter(|_| variable.number().is_none())
            .map_or(1.0, |unknown| unknown.probability);
        let probability = probabilities.get(level).copied().unwrap_or(unlisted);
        let Some(transform) = variable.transform().filter(|_| variable.point_mass() != Some(value))
        else {
            return probability;
        };
        let (mean, variance) = self.z_moments(component, column);
        let below = |value: f64| {
            libm::erfc((mean - transform.apply(value)) / variance.sqrt() * FRAC_1_SQRT_2) / 2.0
        };
        probability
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
        let (probabilities, moments) =
            (self.level_probabilities(component, column), self.z_moments(component, column));
        let (transform, point_mass) = match &number.coding {
            Coding::Measure { transform, point_mass } => (transform, point_mass),
            Coding::Scale(values) => {
                return values
                    .iter()
                    .copied()
                    .zip(normalised(probabilities[..values.len()].to_vec()))
                    .collect();
            }
        };
        let beside = probabilities.first().unwrap_or(&1.0);
        let values = normal_support(moments)
            .map(|(z, probability)| (number.nearest(transform.invert(z)), beside * probability));
        values.chain(point_mass.map(|value| (value, probabilities[1]))).collect()
    }

    fn is_whole(&self, column: usize) -> Option<bool> {
        Some(matches!(&self.encoding.variables[column], Variable::Number(own) if own.is_whole))
    }

    fn fixed_values(&self, column: usize) -> &[f64] {
        self.encoding.variables[column].number().map_or(&[], Number::listed_values)
    }

    fn has_independent_columns(&self) -> bool {
        true
    }

    fn observations(&self, batch: Batch, column: usize) -> Result<Vec<Option<Observation>>> {
        let variable = &self.encoding.variables[column];
        let (cells, column) = (variable.read(batch.column(column)).0, batch.column(column));
        let observed = |(row, &cell): (usize, &f64)| match (variable, column.cell(row)) {
            (Variable::Time(_), _) if cell.is_finite() => variable.level(0, cell) as f64,
            // The rows that a model keeps for plots have the hour alone.
            (Variable::Time(_), Cell::Text(hour)) => {
                Clock::hours().index(hour).map_or(f64::NAN, |hour| hour as f64)
            }
            _ => {
                if cell.is_finite() {
                    cell
                } else {
                    f64::NAN
                }
            }
        };
        Ok(exact_observations(&Vec::from_iter(cells.iter().enumerate().map(observed))))
    }
}
