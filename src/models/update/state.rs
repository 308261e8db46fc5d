//! What a model keeps in place of its rows.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::em::Assignment;
use crate::error::{Error, Result};
use crate::models::gaussian::SetAside;

/// What `/update` continues from. Its size does not depend on the number of rows. Pass it on as it
/// is, or leave it out of an import that only has to score.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateState {
    /// Of all rows so far, as `/statistics` gives them for this model.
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
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

/// The places of the `flags` that are set.
pub fn flagged<'a>(flags: impl IntoIterator<Item = &'a bool>) -> Vec<usize> {
    flags.into_iter().enumerate().filter(|own| *own.1).map(|own| own.0).collect()
}

impl UpdateState {
    pub fn new(statistics: Vec<f64>, assignment: Assignment) -> Self {
        Self { statistics, hard: assignment == Assignment::Hard, ..Self::default() }
    }

    pub fn assignment(&self) -> Assignment {
        if self.hard { Assignment::Hard } else { Assignment::Soft }
    }

    /// A flag for each of `count` parameters.
    pub fn held(&self, count: usize) -> Result<Vec<bool>> {
        let mut held = vec![false; count];
        for &place in &self.fixed {
            *held.get_mut(place).ok_or_else(Self::misfit)? = true;
        }
        Ok(held)
    }

    /// Where there are none, they follow from each column's smallest deviation in the model.
    pub fn floors(&self, deviations: impl ExactSizeIterator<Item = f64>) -> Result<Vec<f64>> {
        let own = &self.least_deviations;
        let is_valid = |least: &f64| (1e-150..1e150).contains(least);
        match own.len() {
            0 => Ok(deviations.map(|deviation| (1e-6 * deviation).clamp(1e-125, 1e125)).collect()),
            count if count == deviations.len() && own.iter().all(is_valid) => Ok(own.clone()),
            _ => Err(Self::misfit()),
        }
    }

    pub fn misfit() -> Error {
        Error::unsupported(
            "this model's `update_state` does not belong to its `parameters`; \
             import the export unchanged, or fit again",
        )
    }

    pub fn numbers_held(&self) -> usize {
        let terms: usize = self.set_aside.iter().map(SetAside::numbers_held).sum();
        self.statistics.len() + self.fixed.len() + self.least_deviations.len() + terms
    }
}
