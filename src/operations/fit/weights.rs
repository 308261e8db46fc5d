//! What the `weights` of a fit stand for, and so how many rows they are worth.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Error, Result};

pub const WEIGHTS_ARE: &str = "/weights_are";

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum WeightsAre {
    /// Weight 3 is that row three times.
    Counts,
    /// Survey weights: each row was drawn once, and the scale of the weights does not matter.
    Sampling,
}

/// The weights that a fit runs on.
pub struct Weights {
    pub values: Option<Vec<f64>>,
    /// For sampling weights: what they were divided by, which is the weight that counts as one row.
    pub unit: Option<f64>,
}

impl Weights {
    /// Scales sampling weights to add up to Kish's effective sample size, `sum(w)^2 / sum(w^2)`.
    /// Criteria, priors and floors all take the total weight for the number of rows, and unequal
    /// weights make a sample worth fewer rows than it has. Some weight must be above 0.
    pub fn new(
        mut values: Option<Vec<f64>>,
        meaning: Option<WeightsAre>,
        has_standard_errors: bool,
    ) -> Result<Self> {
        let unit = match (meaning, &mut values) {
            (Some(WeightsAre::Sampling), None) => {
                let detail = "`weights_are` describes `weights`, so give `weights` too";
                return Err(Error::field(WEIGHTS_ARE, detail));
            }
            (Some(WeightsAre::Sampling), Some(weights)) => {
                // Dividing by the largest weight first makes equal weights come out as exactly 1.
                let largest = weights.iter().copied().fold(0.0, f64::max);
                let sum = |power| weights.iter().map(|w| (w / largest).powi(power)).sum::<f64>();
                let unit = largest * (sum(2) / sum(1));
                weights.iter_mut().for_each(|weight| *weight /= unit);
                Some(unit)
            }
            (None, Some(weights))
                if has_standard_errors && weights.iter().any(|weight| weight.fract() != 0.0) =>
            {
                let detail = "the weights are not whole numbers, so `standard_errors` needs \
                    `weights_are`: `sampling` for survey weights, or `counts` if weight 3 is that \
                    row three times";
                return Err(Error::field(WEIGHTS_ARE, detail));
            }
            _ => None,
        };
        Ok(Self { values, unit })
    }
}
