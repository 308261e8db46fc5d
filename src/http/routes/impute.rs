//! `/models/{id}/impute`

use axum::extract::{Path, State};
use axum::response::Response;

use super::model_work::with_model;
use crate::error::Result;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::request::params::ModelPath;
use crate::http::response::table_reply::Accept;
use crate::operations::{self, Imputation, ImputeRequest};

/// Fill the gaps in rows
#[utoipa::path(
    post, path = "/models/{id}/impute", operation_id = "impute", tag = "scoring", params(ModelPath),
    request_body(content = ImputeRequest, example = json!({"data": [[3.6, null], [null, 54]], "draws": 2})),
    responses((status = 200, description = "The completed rows", body = Imputation)),
)]
pub async fn impute(
    State(app): State<App>,
    Path(id): Path<String>,
    accept: Accept,
    upload: Upload,
) -> Result<Response> {
    with_model(&app, &id, upload, RequestKind::Impute, move |model, payload, limits, control| {
        accept.reply(model, &operations::impute(model, payload, limits, control)?)
    })
    .await
}
