//! The map from a drawn z-score to a value, which gives a column's draws the shape of its real cells.
//!
//! A mixture of normals smooths over round numbers, caps and repeated values. The map matches the
//! quantiles of the model's own draws to those of the training rows, and so brings them back.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::models::encoder::Transform;

/// Points that straight lines join. Both lists ascend, and a value that is repeated has a probability of its own.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ColumnMargin)]
pub struct Margin {
    pub z_scores: Vec<f64>,
    pub values: Vec<f64>,
}

impl Margin {
    /// Matches ascending `drawn` z-scores to ascending `values` with their weights. A value with over
    /// `1 / resolution` of the weight keeps its share exactly.
    pub(super) fn new(drawn: &[f64], values: &[(f64, f64)], resolution: usize) -> Self {
        let total: f64 = values.iter().map(|value| value.1).sum();
        let (mut margin, least) =
            (Self { z_scores: Vec::new(), values: Vec::new() }, total / resolution as f64);
        let mut add = |below: f64, value: f64| {
            margin
                .z_scores
                .push(drawn[((below / total * drawn.len() as f64) as usize).min(drawn.len() - 1)]);
            margin.values.push(value);
        };
        let (mut below, mut last) = (0.0, f64::MIN);
        let lightest = values.iter().map(|value| value.1).fold(f64::MAX, f64::min);
        for (at, &(value, weight)) in values.iter().enumerate() {
            if weight >= least.max(1.5 * lightest) || values.len() <= resolution / 8 {
                add(below, value);
                add(below + weight, value);
                last = below + weight;
            } else if below - last >= least || at + 1 == values.len() {
                add(below + weight / 2.0, value);
                last = below;
            }
            below += weight;
        }
        margin
    }

    pub fn is_valid(&self) -> bool {
        let is_list =
            |list: &[f64]| list.is_sorted() && list.iter().all(|cell| cell.abs() <= 1e100);
        !self.values.is_empty()
            && self.z_scores.len() == self.values.len()
            && is_list(&self.z_scores)
            && is_list(&self.values)
    }

    /// Beyond its points it follows the column's `transform`, as it must once updates have moved the model.
    pub fn value(&self, z: f64, transform: &Transform) -> f64 {
        let after = self.z_scores.partition_point(|&point| point <= z);
        if after == 0 || after == self.values.len() {
            let end = after.saturating_sub(1);
            return transform.invert(transform.apply(self.values[end]) + z - self.z_scores[end]);
        }
        let part =
            (z - self.z_scores[after - 1]) / (self.z_scores[after] - self.z_scores[after - 1]);
        self.values[after - 1] + part * (self.values[after] - self.values[after - 1])
    }
}
