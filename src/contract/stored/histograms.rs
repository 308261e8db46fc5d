//! Histograms of a model's training rows, so that drift detection does not need the rows.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::models::drift::Histogram;

/// Summaries of the training rows, which `drift` compares new rows with.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Histograms {
    /// For a model of text: the terms whose counts per document are treated as columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub terms: Vec<String>,
    /// In the order of `columns`, or of `terms`.
    pub columns: Vec<Histogram>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub labels: Option<Histogram>,
    /// For `kmeans`: the distances to the nearest centre.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub distances: Option<Histogram>,
}

impl Histograms {
    pub fn bytes(&self) -> usize {
        let all = self.columns.iter().chain(&self.labels).chain(&self.distances);
        8 * all.map(Histogram::numbers_held).sum::<usize>()
            + self.terms.iter().map(|term| 32 + term.len()).sum::<usize>()
    }
}
