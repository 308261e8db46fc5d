//! The request of `/drift`.

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answer::Drift;
use super::compare::{column_rule, compare_columns, compare_scores};
use super::constants;
use super::reference::Reference;
use crate::contract::shapes::DataRows;
use crate::contract::stored::model::Model;
use crate::em::Control;
use crate::error::{Error, Result};
use crate::formats::{FileOptions, Payload};
use crate::limits::Limits;
use crate::models::DEFAULT_THRESHOLD;
use crate::models::Output;
use crate::operations::input::outputs::check_threshold;
use crate::operations::input::rows::{Query, read_rows};

const DEFAULT_TOLERANCE: f64 = 0.15;

/// Rows to compare with the training rows.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DriftRequest<'a> {
    /// Columns are matched by name, and others are ignored.
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// The tail probability below which a row counts in `flagged_share`.
    #[schema(minimum = 0, maximum = 1, default = 0.01)]
    threshold: Option<f64>,
    /// The least `change` that counts as drift.
    #[schema(minimum = 0, default = 0.15)]
    tolerance: Option<f64>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

pub fn drift(
    model: &Model,
    payload: &Payload,
    limits: &Limits,
    control: &Control,
) -> Result<Drift> {
    let body = payload.open();
    let request: DriftRequest = body.read(limits)?;
    let threshold = check_threshold(request.threshold.unwrap_or(DEFAULT_THRESHOLD))?;
    let tolerance = request.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    if tolerance < 0.0 {
        return Err(Error::field("/tolerance", "`tolerance` must be at least 0"));
    }
    let reference = Reference::of(model, limits, control)?;
    let data = body.data(request.data, request.file)?;
    // As in a fit, blank rows and totals are skipped.
    let rows = read_rows(model, &data, request.columns.as_deref(), Some(&[]), limits)?;
    let mut query = Query::new(model, rows, None, limits)?;
    if query.rows() == 0 {
        return Err(Error::data("`data` has no rows"));
    }
    // Rows that are sent for their `expected` lack the response, and so have nothing to score.
    let absent_response = model
        .response()
        .filter(|&response| query.batch().column(response).missing_cells() == query.rows());
    query.outputs = model.outputs();
    query.outputs.retain(|output| {
        absent_response.is_none()
            && matches!(output, Output::Labels | Output::Distances | Output::TailProbability)
    });
    let distances = if query.outputs.contains(&Output::Distances) { model.components() } else { 0 };
    limits.check_answer((query.rows() * (3 + distances / 2)) as f64)?;
    let mut scores = query.scores(model, limits, control)?;

    let rule = column_rule(model, &reference, tolerance);
    let (mut columns, is_ranked) = compare_columns(model, &query, &reference, rule, control)?;
    if let Some(response) = absent_response {
        columns.remove(response);
    }
    columns.extend(constants::compare(model, (&data, request.columns.as_deref()), rule, limits)?);
    let flagged = |tails: &Vec<f64>| {
        tails.iter().filter(|&&tail| tail < threshold).count() as f64 / tails.len() as f64
    };
    let warnings = std::mem::take(&mut scores.warnings).into_iter().map(Into::into);
    let warnings = warnings.chain(query.warnings()).chain(reference.warning()).collect();
    let answer = Drift {
        drifted: false,
        rows: query.rows(),
        flagged_share: scores.tail_probability.as_ref().map(flagged),
        component_shares: Vec::new(),
        columns,
        scores: Vec::new(),
        model_id: model.id().to_owned(),
        warnings,
    };
    Ok(compare_scores(answer, model, (&scores, &is_ranked), &reference, tolerance).concluded())
}
