//! How the members' opinions of a column are pooled, as rows that they did not learn from bear out.
//!
//! One column is best told by a single normal, and another by a fine mixture that started from its
//! levels. So each column stacks the members with weights of its own.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::posterior::Term;
use crate::models::components::categories::normalised;
use crate::numeric::{add_scaled, sum};

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ColumnCalibration)]
pub struct Calibration {
    /// One for each member. They add up to 1.
    pub weights: Vec<f64>,
    /// The share of the column's variance, or of its Brier score, that the other columns account for.
    pub explained: f64,
    /// For each of the column's categories, its entropy in nats given the other columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entropies: Vec<f64>,
}

impl Calibration {
    /// The plain mean of so many `members`.
    pub fn even(members: usize) -> Self {
        Self {
            weights: vec![(members as f64).recip(); members],
            explained: 0.0,
            entropies: Vec::new(),
        }
    }

    pub fn is_valid(&self, members: usize) -> bool {
        self.weights.len() == members
            && self.weights.iter().all(|&weight| weight > 0.0)
            && (sum(&self.weights) - 1.0).abs() < 1e-6
            && (0.0..=1.0).contains(&self.explained)
            && self.entropies.iter().all(|entropy| (0.0..1e6).contains(entropy))
    }

    pub(super) fn pool_terms(&self, terms: &mut [Term]) {
        terms.iter_mut().for_each(|term| term.weight *= self.weights[term.member]);
    }

    /// The weighted mean of the members' probabilities, which are `[members][levels]`.
    pub(super) fn pool_levels(&self, by_member: &[f64]) -> Vec<f64> {
        let mut pooled = vec![1e-300; by_member.len() / self.weights.len()];
        by_member
            .chunks_exact(pooled.len())
            .zip(&self.weights)
            .for_each(|(own, &weight)| add_scaled(&mut pooled, weight, own));
        pooled
    }
}

/// The `probabilities` to a `power`, and again adding up to 1.
pub fn raised(probabilities: &[f64], power: f64) -> Vec<f64> {
    let top = probabilities.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    normalised(probabilities.iter().map(|probability| (probability / top).powf(power)).collect())
}
