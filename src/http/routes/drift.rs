//! `/models/{id}/drift`

use axum::extract::{Path, State};
use axum::response::Response;

use super::model_work::with_model;
use crate::error::Result;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::request::params::ModelPath;
use crate::http::response::reply;
use crate::operations::{self, Drift, DriftRequest};

/// Check whether rows are like the training rows
///
/// It compares each column, and the rows' scores, with histograms that the model keeps. It changes nothing.
#[utoipa::path(
    post, path = "/models/{id}/drift", operation_id = "drift", tag = "scoring", params(ModelPath),
    request_body(content = DriftRequest, example = json!({"data": [[3.6, 79], [1.8, 54]]})),
    responses((status = 200, description = "What has changed", body = Drift)),
)]
pub async fn drift(
    State(app): State<App>,
    Path(id): Path<String>,
    upload: Upload,
) -> Result<Response> {
    with_model(&app, &id, upload, RequestKind::Drift, |model, payload, limits, control| {
        reply::json(&operations::drift(model, payload, limits, control)?)
    })
    .await
}
