//! `/names`: which model answers for a name, and pins.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::contract::check_name;
use crate::error::{Error, Result};
use crate::formats::json;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::params::{Paging, Params};
use crate::jobs::blocking;
use crate::store::Name;

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "only describes the parameters")]
pub struct NamePath {
    #[param(example = "geyser")]
    name: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PinRequest {
    /// A model's id; or a name, for the model that it stands for now.
    model_id: String,
}

#[derive(Serialize, ToSchema)]
pub struct NameList {
    items: Vec<Name>,
    /// The `cursor` of the following page, or null on the last.
    #[schema(required)]
    next: Option<String>,
}

/// List names, in order
#[utoipa::path(
    get, path = "/names", operation_id = "list_names", tag = "models", params(Paging),
    responses((status = 200, description = "A page of names", body = NameList)),
)]
pub async fn list(State(app): State<App>, params: Params) -> Result<Json<NameList>> {
    params.allow(&["limit", "cursor"])?;
    let limit = params.limit()?;
    let mut items = app.store.names(params.text("cursor").unwrap_or_default(), limit + 1).await?;
    let next = (items.len() > limit).then(|| items[limit - 1].name.clone());
    items.truncate(limit);
    Ok(Json(NameList { items, next }))
}

/// Get the model that a name stands for
#[utoipa::path(
    get, path = "/names/{name}", operation_id = "get_name", tag = "models", params(NamePath),
    responses((status = 200, description = "The name", body = Name)),
)]
pub async fn get(State(app): State<App>, Path(name): Path<String>) -> Result<Json<Name>> {
    app.store.name(&name).await.map(Json)
}

/// Pin a name to a model
///
/// The name may be new. Fits under a pinned name are stored but not served, and an update through it
/// moves the pin. A pinned model is neither pruned nor deleted.
#[utoipa::path(
    put, path = "/names/{name}", operation_id = "pin_name", tag = "models", params(NamePath),
    request_body(content = PinRequest, example = json!({"model_id": "geyser"})),
    responses((status = 200, description = "The name", body = Name)),
)]
pub async fn pin(
    State(app): State<App>,
    Path(name): Path<String>,
    upload: Upload,
) -> Result<Json<Name>> {
    check_name(&name).map_err(|error| Error { pointer: None, ..error })?;
    let (body, limits) = upload.read().await?;
    let request: PinRequest = blocking(move || json::read_body(&body.json()?, &limits)).await?;
    let pin = async {
        // Opening the model shows that this release can serve it.
        let model_id = app.store.current_model(&request.model_id).await?.id().to_owned();
        app.store.pin(&name, &model_id).await.map(|()| model_id)
    };
    let model_id = pin.await.map_err(|error| error.naming_a_model_at("/model_id"))?;
    Ok(Json(Name { name, model_id, pinned: true }))
}

/// Unpin a name
///
/// It then means its newest model again. No model is deleted.
#[utoipa::path(
    delete, path = "/names/{name}", operation_id = "unpin_name", tag = "models", params(NamePath),
    responses((status = 204, description = "The name has no pin")),
)]
pub async fn unpin(State(app): State<App>, Path(name): Path<String>) -> Result<StatusCode> {
    app.store.unpin(&name).await.map(|()| StatusCode::NO_CONTENT)
}
