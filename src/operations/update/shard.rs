//! The request of `/statistics`, and its answer.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::batch::NewRows;
use super::successor::{check_type, is_kmeans};
use crate::contract::shapes::{DataRows, RowLabels, RowWeights};
use crate::contract::stored::model::Model;
use crate::contract::wording::Warning;
use crate::em::Control;
use crate::error::Result;
use crate::formats::{FileOptions, Payload};
use crate::limits::Limits;
use crate::models::Task;

/// A shard of the rows.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StatisticsRequest<'a> {
    /// Columns are matched by name, and others are ignored.
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// Row weights, or their column.
    #[schema(value_type = Option<RowWeights>)]
    weights: Option<&'a RawValue>,
    /// The known component of some or all rows, or its column.
    #[schema(value_type = Option<RowLabels>)]
    labels: Option<&'a RawValue>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

/// One E-step. `rows`, `log_likelihood` and each of `statistics` add across shards.
#[derive(Serialize, ToSchema)]
pub struct Statistics {
    /// The model that they were taken under.
    model_id: String,
    /// The total weight of the rows.
    rows: f64,
    /// For `kmeans`, minus half the inertia.
    log_likelihood: f64,
    statistics: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<Warning>,
}

pub fn statistics(
    model: &Model,
    payload: &Payload,
    limits: &Limits,
    control: &Control,
) -> Result<Statistics> {
    check_type(model)?;
    let body = payload.open();
    let request: StatisticsRequest = body.read(limits)?;
    let (data, roles) = (body.data(request.data, request.file)?, [request.weights, request.labels]);
    let mut rows = NewRows::read(model, &data, request.columns.as_deref(), roles, limits)?;
    #[expect(clippy::redundant_closure, reason = "the variant is not generic over the lifetime")]
    let outcome = rows.run(model, |batch| Task::EStep(batch), limits, control)?;

    Ok(Statistics {
        model_id: model.id().to_owned(),
        rows: outcome.rows,
        log_likelihood: if is_kmeans(model) { outcome.objective } else { outcome.log_likelihood },
        statistics: outcome.state.statistics,
        warnings: outcome
            .warnings
            .into_iter()
            .map(Into::into)
            .chain(rows.query.warnings())
            .collect(),
    })
}
