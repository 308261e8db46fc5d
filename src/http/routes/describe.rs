//! `/models/{id}/describe`

use axum::extract::{Extension, Path, State};
use axum::response::Response;

use super::model_work::with_model;
use crate::error::Result;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::request::params::ModelPath;
use crate::http::response::reply;
use crate::limits::Limits;
use crate::operations::{self, DescribeRequest, Description};

/// Describe a model's components
///
/// Says in plain words, and in the units of the data, what sets each component apart from the rest.
#[utoipa::path(
    get, path = "/models/{id}/describe", operation_id = "describe_components", tag = "models",
    params(ModelPath),
    responses((status = 200, description = "The components", body = Description)),
)]
pub async fn describe(
    State(app): State<App>,
    Path(id): Path<String>,
    Extension(limits): Extension<Limits>,
) -> Result<Response> {
    let model = app.store.model(&id).await?;
    app.scoring
        .run(move |control| reply::json(&operations::describe(&model, &limits, control)?))
        .await
}

/// Describe a model's groups by rows
///
/// Labels the rows, and says what sets each group of them apart. It uses every column that is sent,
/// modelled or not, except identifiers and vectors. Every figure is counted from these rows.
#[utoipa::path(
    post, path = "/models/{id}/describe", operation_id = "describe_rows", tag = "models",
    params(ModelPath),
    request_body(content = DescribeRequest, example = json!({"data": [[3.6, 79], [1.8, 54]]})),
    responses((status = 200, description = "The groups", body = Description)),
)]
pub async fn by_rows(
    State(app): State<App>,
    Path(id): Path<String>,
    upload: Upload,
) -> Result<Response> {
    with_model(&app, &id, upload, RequestKind::Describe, |model, payload, limits, control| {
        reply::json(&operations::describe_rows(model, payload, limits, control)?)
    })
    .await
}
