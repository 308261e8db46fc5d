//! `/models`: list, export, import and delete.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::Response;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::contract;
use crate::contract::{Document, ImportRequest, Summary};
use crate::em::Trace;
use crate::error::Result;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::params::{ModelPath, Paging, Params};
use crate::http::response::reply;

#[derive(Serialize, ToSchema)]
pub struct ModelList {
    #[schema(value_type = Vec<Summary>)]
    items: Vec<Box<RawValue>>,
    /// The `cursor` of the following page, or null on the last.
    #[schema(required)]
    next: Option<String>,
}

/// List models, newest first
#[utoipa::path(
    get, path = "/models", operation_id = "list_models", tag = "models",
    params(Paging, ("name" = Option<String>, Query, description = "Only the versions of this name")),
    responses((status = 200, description = "A page of models, without parameters", body = ModelList)),
)]
pub async fn list(State(app): State<App>, params: Params) -> Result<Json<ModelList>> {
    params.allow(&["limit", "cursor", "name"])?;
    let listing = app.store.models(params.text("name"), params.page()?).await?;
    Ok(Json(ModelList {
        items: listing.items,
        next: listing.next.map(|cursor| cursor.to_string()),
    }))
}

/// Import a model
#[utoipa::path(
    post, path = "/models", operation_id = "import_model", tag = "models",
    request_body(content = ImportRequest, example = json!({
        "name": "two-peaks",
        "model": {"type": "gaussian_mixture", "covariance": "diag"},
        "columns": ["latency_ms"],
        "parameters": {"weights": [0.9, 0.1], "means": [[20], [250]], "variances": [[25], [3600]]}
    })),
    responses((
        status = 201, description = "The stored model", body = Document,
        headers(("Location" = String, description = "The model's path")),
    )),
)]
pub async fn import(State(app): State<App>, upload: Upload) -> Result<Response> {
    app.fits.check_open()?;
    app.store.check_room().await?;
    let (body, limits) = upload.read().await?;
    let model = app.scoring.run(move |_| contract::import(&body.json()?, &limits)).await?;
    reply::created(&app, model).await
}

/// Get or export a model
#[utoipa::path(
    get, path = "/models/{id}", operation_id = "get_model", tag = "models", params(ModelPath),
    responses((status = 200, description = "The model", body = Document)),
)]
pub async fn get(State(app): State<App>, Path(id): Path<String>) -> Result<Response> {
    reply::part_of(&app, app.store.model(&id).await?, |model| &model.document).await
}

/// Delete a model
///
/// A name removes every version. Where one of them or the name is pinned, nothing is deleted.
#[utoipa::path(
    delete, path = "/models/{id}", operation_id = "delete_model", tag = "models", params(ModelPath),
    responses((status = 204, description = "Deleted")),
)]
pub async fn delete(State(app): State<App>, Path(id): Path<String>) -> Result<StatusCode> {
    app.store.delete_model(&id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Get the course of a model's fit
#[utoipa::path(
    get, path = "/models/{id}/trace", operation_id = "get_trace", tag = "models", params(ModelPath),
    responses((status = 200, description = "The trace", body = Trace)),
)]
pub async fn trace(State(app): State<App>, Path(id): Path<String>) -> Result<Response> {
    reply::part_of(&app, app.store.model(&id).await?, |model| &model.trace).await
}
