//! The table behind `tail_probability`, as a document holds it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Error, Result};
use crate::models::TailTable;

/// Quantiles of the training rows' log-densities, from which `tail_probability` is read. If they
/// are absent, draws from the model are used instead of the training rows.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TailTable)]
pub struct TailQuantiles {
    /// The quantiles, ascending.
    #[schema(value_type = Vec<f64>)]
    log_densities: Arc<[f64]>,
    /// For each quantile, the share of the rows at or below it.
    #[schema(value_type = Vec<f64>)]
    probabilities: Arc<[f64]>,
}

impl From<TailTable> for TailQuantiles {
    fn from(table: TailTable) -> Self {
        let (log_densities, probabilities) = table.into_quantiles();
        Self { log_densities, probabilities }
    }
}

impl TailQuantiles {
    pub fn check(self) -> Result<TailTable> {
        let detail = "`tail_table` needs two ascending lists of one length, and probabilities that \
                      end at 1; pass it on as it was exported, or leave it out";
        TailTable::from_quantiles(self.log_densities, self.probabilities)
            .ok_or_else(|| Error::field("/tail_table", detail))
    }
}
