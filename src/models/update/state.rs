//! What a model keeps in place of its rows.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::models::error::{ModelError, Result};
use crate::models::fitting::options::Assignment;
use crate::models::fitting::set_aside::SetAside;

/// What `/update` continues from. Its size does not depend on the number of rows. Pass it on as it
/// is, or leave it out of an import that only has to score.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateState {
    /// The statistics of all rows so far, under the model's parameters.
    pub statistics: Vec<f64>,
    /// The prior's part in `fit.objective`.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub log_prior: f64,
    /// Whether each row goes wholly to one component.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hard: bool,
    /// The places of the fixed values among the parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fixed: Vec<usize>,
    /// For each column, the floor under a component's standard deviation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub least_deviations: Vec<f64>,
    /// The columns that were constant or collinear.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub set_aside: Vec<SetAside>,
    /// For a regularised fit: the variance that rounding adds to each column.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rounding_variances: Vec<f64>,
    /// For a regularised fit with a prior: the variances of its pseudo-observations.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub prior_variances: Vec<f64>,
    /// For a fit with sampling weights: the weight that counts as one row. The weights of later
    /// rows are divided by it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub weight_unit: Option<f64>,
}

/// Why a model's rows cannot be summarised by statistics of a fixed size.
#[derive(Clone, Copy, Debug)]
pub enum WithoutStatistics {
    /// The name of a family whose M-step is a Newton step. Its sums hold at one point only.
    Family(&'static str),
    Entry,
    Truncation,
    Membership,
    /// A group's rows may lie in many shards.
    Group,
}

/// The places of the `flags` that are set.
pub fn flagged<'a>(flags: impl IntoIterator<Item = &'a bool>) -> Vec<usize> {
    flags.into_iter().enumerate().filter_map(|(place, flag)| flag.then_some(place)).collect()
}

impl UpdateState {
    pub fn assignment(&self) -> Assignment {
        if self.hard { Assignment::Hard } else { Assignment::Soft }
    }

    pub fn is_regularised(&self) -> bool {
        !self.rounding_variances.is_empty()
    }

    /// Puts the `weights` of new rows on the scale of the rows that came before.
    pub fn rescale(&self, weights: &mut [f64]) -> Result<()> {
        let unit = self.weight_unit.unwrap_or(1.0);
        if !(1e-31..1e31).contains(&unit) {
            return Err(ModelError::ForeignState);
        }
        weights.iter_mut().for_each(|weight| *weight /= unit);
        Ok(())
    }

    /// For each of `count` parameters, whether it is fixed.
    pub fn fixed_mask(&self, count: usize) -> Result<Vec<bool>> {
        let mut mask = vec![false; count];
        for &place in &self.fixed {
            *mask.get_mut(place).ok_or(ModelError::ForeignState)? = true;
        }
        Ok(mask)
    }

    /// Checks the floors. Where there are none, as after an import of bare parameters, they follow
    /// from `deviations`: each column's smallest standard deviation in the model.
    pub fn ensure_floors(&mut self, deviations: impl ExactSizeIterator<Item = f64>) -> Result<()> {
        let are_valid = |variances: &Vec<f64>| {
            [0, deviations.len()].contains(&variances.len())
                && variances.iter().all(|variance| (1e-260..1e260).contains(variance))
        };
        if !are_valid(&self.rounding_variances) || !are_valid(&self.prior_variances) {
            return Err(ModelError::ForeignState);
        }
        let floors = &mut self.least_deviations;
        let is_valid = |floor: &f64| (1e-150..1e150).contains(floor);
        if floors.is_empty() {
            floors.extend(deviations.map(|deviation| (1e-6 * deviation).clamp(1e-125, 1e125)));
        } else if floors.len() != deviations.len() || !floors.iter().all(is_valid) {
            return Err(ModelError::ForeignState);
        }
        Ok(())
    }

    pub fn numbers_held(&self) -> usize {
        let terms: usize =
            self.set_aside.iter().map(|column| 6 + 3 * column.dependence.terms.len()).sum();
        self.statistics.len() + self.fixed.len() + 3 * self.least_deviations.len() + terms
    }
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}
