//! A model as users see, export and import it.

use std::time::Instant;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::column_report::ColumnLine;
use super::histograms::Histograms;
use super::missing_codes::MissingCodes;
use super::tail_quantiles::TailQuantiles;
use crate::contract::registry::{ModelSpec, Parameters};
use crate::contract::wording::Warning;
use crate::em::{CandidateStatus, StopReason};
use crate::error::{Error, Result};
use crate::models::{self, CandidateLine, Replicates, UpdateState};

/// The format of the documents that this version writes. It reads the older ones too.
pub const FORMAT_VERSION: u64 = 3;

/// A model without its parameters.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = ModelSummary)]
pub struct Summary {
    pub id: String,
    /// For a version that an update made: the id of the model that it started from. Updates prune
    /// only such versions.
    // The SQL stores look for this field right after `id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub updated_from: Option<String>,
    #[schema(required)]
    pub name: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// The format of this document. A server opens its own format and all older ones.
    pub format_version: u64,
    /// The type and settings of the model. If candidates were compared, those of the winner.
    pub model: ModelSpec,
    pub columns: Vec<String>,
    /// Present where the labels were names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component_names: Option<Vec<String>>,
    /// Null for a model that was imported from parameters alone.
    #[schema(required)]
    pub fit: Option<FitSummary>,
    pub warnings: Vec<Warning>,
}

/// A whole model. `POST /models` takes it back as it is.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Model)]
pub struct Document {
    #[serde(flatten)]
    pub summary: Summary,
    /// For `auto`: what became of each input column, in their order.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub column_report: Option<Vec<ColumnLine>>,
    #[serde(skip_serializing_if = "MissingCodes::is_empty")]
    #[schema(required = false)]
    pub missing_codes: MissingCodes,
    pub parameters: Parameters,
    /// Present if requested, shaped like `parameters`. 0 for a fixed value, and null on a boundary.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HashMap<String, Value>>, nullable = false)]
    pub standard_errors: Option<Value>,
    /// For documents: the terms that best tell each component from the others.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub top_terms: Option<Vec<Vec<String>>>,
    /// All the candidates that were compared. Empty if only one was asked for.
    pub candidates: Vec<Candidate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub update_state: Option<UpdateState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub tail_table: Option<TailQuantiles>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub histograms: Option<Histograms>,
}

/// How well the model fits its training rows. A figure with no meaning for the type is null.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FitSummary {
    /// The total weight of the rows.
    #[serde(serialize_with = "whole_if_possible")]
    pub rows: f64,
    /// The sum of the training rows' `log_density`, with every constant. Null after an update.
    #[schema(required)]
    pub log_likelihood: Option<f64>,
    /// What the algorithm maximised. It includes any prior. With `hard` or `labels`, it counts only
    /// a row's assigned component.
    pub objective: f64,
    pub free_parameters: usize,
    #[schema(required)]
    pub aic: Option<f64>,
    #[schema(required)]
    pub bic: Option<f64>,
    #[schema(required)]
    pub icl: Option<f64>,
    /// E+M updates of the winning start on all rows.
    pub iterations: usize,
    pub stop_reason: StopReason,
    /// The time that the fit took, excluding upload, parsing and time in the queue.
    pub elapsed_ms: f64,
    /// For `kmeans`: the weighted sum of squared distances to the rows' centres.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inertia: Option<f64>,
    /// For documents: `exp` of minus the log-likelihood per word, without multinomial coefficients.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub perplexity: Option<f64>,
    /// The replicates behind `standard_errors: "bootstrap"`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bootstrap: Option<Replicates>,
    /// Whether a floor or a prior was needed to keep the components from collapsing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub regularised: bool,
}

impl FitSummary {
    /// `started` is when the work began.
    pub fn new(summary: models::Summary, started: Instant, bootstrap: Option<Replicates>) -> Self {
        Self {
            rows: summary.total_weight,
            log_likelihood: summary.log_likelihood,
            objective: summary.objective,
            free_parameters: summary.free_parameters,
            aic: summary.criteria.aic,
            bic: summary.criteria.bic,
            icl: summary.criteria.icl,
            iterations: summary.iterations,
            stop_reason: summary.stop_reason,
            elapsed_ms: started.elapsed().as_micros() as f64 / 1e3,
            inertia: summary.inertia,
            perplexity: summary.perplexity,
            bootstrap,
            regularised: false,
        }
    }
}

/// Writes a whole number with no decimal point, so that clients can read it as an integer.
fn whole_if_possible<S: serde::Serializer>(value: &f64, out: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 && (0.0..1e15).contains(value) {
        out.serialize_u64(*value as u64)
    } else {
        out.serialize_f64(*value)
    }
}

/// One of the candidates that a model was chosen from. One that dropped out has null figures.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Candidate {
    pub components: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub covariance: Option<String>,
    pub status: CandidateStatus,
    #[schema(required)]
    pub log_likelihood: Option<f64>,
    #[schema(required)]
    pub free_parameters: Option<usize>,
    #[schema(required)]
    pub aic: Option<f64>,
    #[schema(required)]
    pub bic: Option<f64>,
    #[schema(required)]
    pub icl: Option<f64>,
    /// For `lda`: per word, on held-out documents.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub perplexity: Option<f64>,
    /// For `pca`: the mean squared error of held-out cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validation_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validation_standard_error: Option<f64>,
    /// For `auto`: how well the groups are parted, from -1 to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub silhouette: Option<f64>,
    /// For `auto`: how well the groups agree with the best ones, up to 1. Unless the rows have no
    /// groups, the winner has the highest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merit: Option<f64>,
}

impl Candidate {
    /// `variants` are the names of the covariance structures, for a type that has them.
    pub fn new(line: &CandidateLine, variants: &[&str]) -> Self {
        Self {
            components: line.components,
            covariance: variants.get(line.variant).map(|&name| name.to_owned()),
            status: line.outcome.status,
            log_likelihood: line.outcome.log_likelihood,
            free_parameters: line.outcome.free_parameters,
            aic: line.outcome.criteria.aic,
            bic: line.outcome.criteria.bic,
            icl: line.outcome.criteria.icl,
            perplexity: line.perplexity,
            silhouette: line.separation.map(|(silhouette, _)| silhouette),
            merit: line.separation.map(|(_, merit)| merit),
            validation_error: line.validation.map(|(error, _)| error),
            validation_standard_error: line.validation.map(|(_, standard_error)| standard_error),
        }
    }
}

/// The time to the millisecond, which every client's date type can hold.
pub fn now() -> Timestamp {
    let now = Timestamp::now();
    Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)
}

/// A name can replace an id in a URL path, so it must be valid there and not look like an id.
pub fn check_name(name: &str) -> Result<()> {
    let problem = if !(1..=128).contains(&name.chars().count()) {
        "must have 1 to 128 characters"
    } else if name.contains(|c: char| c == '/' || c.is_control()) || matches!(name, "." | "..") {
        "is part of a URL's path, so it cannot be `.` or `..`, or hold `/` or control characters"
    } else if name.len() == 36 && uuid::Uuid::try_parse(name).is_ok() {
        "cannot be a bare UUID, since ids are; add a prefix"
    } else {
        return Ok(());
    };
    Err(Error::field("/name", format!("a name {problem}")))
}
