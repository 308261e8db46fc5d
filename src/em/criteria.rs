//! Information criteria. Lower is better.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::expectation::Expectation;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Criterion {
    #[default]
    Bic,
    Aic,
    Icl,
}

/// A criterion is `None` where it has no meaning for the model.
#[derive(Clone, Copy, Debug, Default)]
pub struct Criteria {
    pub aic: Option<f64>,
    pub bic: Option<f64>,
    pub icl: Option<f64>,
}

impl Criteria {
    pub fn new(sums: &Expectation, free_parameters: usize, rows: f64) -> Self {
        let parameters = free_parameters as f64;
        Self {
            aic: Some(2.0 * parameters - 2.0 * sums.log_likelihood),
            bic: Some(parameters * rows.ln() - 2.0 * sums.log_likelihood),
            icl: Some(parameters * rows.ln() - 2.0 * sums.classified),
        }
    }

    pub fn get(&self, criterion: Criterion) -> Option<f64> {
        match criterion {
            Criterion::Aic => self.aic,
            Criterion::Bic => self.bic,
            Criterion::Icl => self.icl,
        }
    }
}
