//! Information criteria. Lower is better.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Criterion {
    #[default]
    Bic,
    Aic,
    Icl,
}

#[derive(Clone, Copy, Debug)]
pub struct Criteria {
    pub aic: f64,
    pub bic: f64,
    pub icl: f64,
}

impl Criteria {
    /// For a model where they have no meaning. They are written as null.
    pub const NONE: Self = Self { aic: f64::NAN, bic: f64::NAN, icl: f64::NAN };

    /// `classified` is the log-likelihood with each row given to its likeliest component.
    pub fn new(log_likelihood: f64, classified: f64, free_parameters: usize, rows: f64) -> Self {
        let parameters = free_parameters as f64;
        Self {
            aic: 2.0 * parameters - 2.0 * log_likelihood,
            bic: parameters * rows.ln() - 2.0 * log_likelihood,
            icl: parameters * rows.ln() - 2.0 * classified,
        }
    }

    pub fn get(&self, criterion: Criterion) -> f64 {
        match criterion {
            Criterion::Aic => self.aic,
            Criterion::Bic => self.bic,
            Criterion::Icl => self.icl,
        }
    }
}
