//! The model's own uncertainty, which multiple imputation must carry for Rubin's rules to hold.
//!
//! Each copy of the table is drawn under one [`Doubt`]. That picks one member of the ensemble, and
//! moves each column's regression on the others by as much as its standard errors allow.

use rand::RngExt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::completions::whitened;
use super::fitted::AutoMixture;
use super::pilot::filled;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::limits::{Exceeded, Limits};
use crate::models::components::gaussian::Normal;
use crate::models::encoder::Cells;
use crate::models::scoring::impute::Draws;
use crate::numeric::{add_scaled, difference, dot, random, standard_normals};

/// Where the training rows lie that have an axis, among all of them. If they lie to one side, the
/// other rows are filled by extrapolation, which is less certain.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = AxisSupport)]
pub struct Support {
    pub axis: usize,
    /// Their share of the weight.
    pub share: f64,
    /// Their mean, in units in which all rows are standard normal.
    pub centre: Vec<f64>,
    /// Their standard deviation in the direction of `centre`.
    pub deviation: f64,
}

impl Support {
    /// The support of each axis that some of the residual `rows` lack. `pooled` is their normal.
    pub(super) fn of(rows: &Rows, pooled: &Normal, control: &Control) -> Result<Vec<Self>, Halt> {
        let (axes, partly) = (pooled.mean.len(), super::sparse::observed_weights(rows));
        let cells = if partly.is_empty() { Vec::new() } else { filled(rows, pooled, control)? };
        let places = Vec::from_iter(
            cells
                .chunks_exact(axes)
                .map(|row| whitened(&pooled.covariance, &difference(row, &pooled.mean))),
        );
        let support = |(axis, total): (usize, f64)| {
            let seen = || {
                (0..rows.len())
                    .filter(|&at| !rows.cell(at, axis).is_nan())
                    .map(|at| (&places[at], rows.weights()[at] / total))
            };
            let mut centre = vec![0.0; axes];
            seen().for_each(|(place, weight)| add_scaled(&mut centre, weight, place));
            let length = dot(&centre, &centre).max(1e-12);
            let variance = seen()
                .map(|(place, weight)| weight * (dot(place, &centre) - length).powi(2) / length)
                .sum::<f64>();
            Self {
                axis,
                share: (total / rows.total_weight()).min(1.0),
                centre,
                deviation: variance.sqrt().clamp(0.1, 1.0),
            }
        };
        Ok(partly.into_iter().map(support).collect())
    }

    pub fn is_valid(&self, axes: usize) -> bool {
        self.axis < axes
            && self.centre.len() == axes
            && self.centre.iter().all(|cell| cell.abs() < 1e6)
            && [self.share, self.deviation].iter().all(|value| (1e-30..=1.0).contains(value))
    }
}

/// One plausible change of the model.
pub struct Doubt {
    /// Uniform from 0 to 1.
    position: f64,
    /// By axis: the change of its intercept and slopes, in conditional standard deviations.
    regressions: Vec<(f64, Vec<f64>)>,
    /// By category and level: a factor for its probability.
    factors: Vec<Vec<f64>>,
}

impl Doubt {
    /// The member to draw from, where they have these `weights`.
    pub fn member(&self, weights: &[f64]) -> usize {
        let mut left = self.position;
        let passed = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        passed.unwrap_or(weights.len() - 1)
    }

    /// The change of an axis's conditional mean, in a row whose whitened residual is `place`.
    pub fn shift(&self, axis: usize, place: &[f64]) -> f64 {
        let (intercept, slopes) = &self.regressions[axis];
        intercept + dot(slopes, place)
    }

    pub fn factor(&self, category: usize, level: usize) -> f64 {
        self.factors[category].get(level).copied().unwrap_or(1.0)
    }
}

/// One [`Doubt`] for each copy of the table.
pub struct Doubts(Vec<Doubt>);

impl Doubts {
    /// Only the columns in which the `cells` have gaps get their part.
    pub fn new(
        model: &AutoMixture,
        cells: &Cells,
        draws: Draws,
        limits: &Limits,
    ) -> Result<Self, Exceeded> {
        let (encoding, nodes, axes) =
            (&model.encoding, &model.joint().dependencies.nodes, model.joint().axes());
        let gappy =
            Vec::from_iter((0..cells.len()).filter(|&column| {
                draws.count > 0 && cells[column].iter().any(|cell| cell.is_nan())
            }));
        let levels: usize = gappy
            .iter()
            .flat_map(|&column| encoding.categories_of(column))
            .map(|at| nodes[at].levels())
            .sum();
        limits.check_memory(
            8.0 * draws.count as f64 * (axes * (4 + gappy.len()) + 3 * nodes.len() + levels) as f64,
        )?;
        let rows = draws.training_rows.max(1.0);
        let doubt = |copy: usize| {
            let seed = random(!draws.seed, copy as u64).random();
            let mut doubt = Doubt {
                position: random(seed, u64::MAX).random(),
                regressions: vec![(0.0, Vec::new()); axes],
                factors: vec![Vec::new(); nodes.len()],
            };
            for &column in &gappy {
                // Each column has its own stream, so that its draws do not depend on the gaps of other rows.
                let random = &mut random(seed, column as u64);
                if let Some(axis) =
                    encoding.measure_of(column).filter(|_| encoding.projection.is_none())
                {
                    let support =
                        model.refinements.supports.iter().find(|support| support.axis == axis);
                    doubt.regressions[axis] =
                        regression(standard_normals(axes + 1, random), support, rows);
                }
                for category in encoding.categories_of(column) {
                    let seen = rows
                        * (1.0 - model.refinements.gaps.get(column).map_or(0.0, |gaps| gaps.share));
                    let noise = standard_normals(nodes[category].levels(), random).into_iter();
                    let factor =
                        |(noise, share): (f64, &f64)| (noise / (1.0 + seen * share).sqrt()).exp();
                    doubt.factors[category] = noise
                        .zip(model.joint().dependencies.shares(category))
                        .map(factor)
                        .collect();
                }
            }
            doubt
        };
        Ok(Self((0..draws.count).map(doubt).collect()))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Doubt> {
        self.0.iter()
    }
}

/// The error of a regression on whitened predictors, made of these standard `normals`. It was fitted
/// to the `support` among so many `rows`.
fn regression(mut normals: Vec<f64>, support: Option<&Support>, rows: f64) -> (f64, Vec<f64>) {
    let error = (rows * support.map_or(1.0, |support| support.share)).max(1.0).sqrt().recip();
    normals.iter_mut().for_each(|normal| *normal *= error);
    let (mut intercept, mut slopes) = (normals.pop().unwrap_or_default(), normals);
    if let Some(Support { centre, deviation, .. }) = support {
        let along = dot(&slopes, centre) / dot(centre, centre).max(1e-12);
        add_scaled(&mut slopes, along * (deviation.recip() - 1.0), centre);
        intercept -= dot(&slopes, centre);
    }
    (intercept, slopes)
}
