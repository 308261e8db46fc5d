//! Which training rows had an axis.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::completions::whitened;
use super::residuals::{filled, observed_weights};
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::models::components::gaussian::Normal;
use crate::numeric::{add_scaled, difference, dot};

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
        let (axes, partly) = (pooled.mean.len(), observed_weights(rows));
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
