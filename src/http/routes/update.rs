//! `/models/{id}/statistics` and `/models/{id}/update`

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::response::Response;

use super::model_work::with_model;
use crate::contract::Document;
use crate::em::Control;
use crate::error::{Code, Result};
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::request::params::ModelPath;
use crate::http::response::reply;
use crate::jobs::blocking;
use crate::operations::{self, Statistics, StatisticsRequest, Update, UpdateRequest};
use crate::store::CompareAndSwap;

/// How many times an update is retried when another replica's update got in first.
const RETRIES: usize = 3;

/// Run one E-step over a shard of the rows
///
/// It changes nothing, so it is safe to repeat. Add the shards' answers, and send the sum to `update`.
#[utoipa::path(
    post, path = "/models/{id}/statistics", operation_id = "statistics", tag = "fitting", params(ModelPath),
    request_body(content = StatisticsRequest, example = json!({"data": [[3.6, 79], [1.8, null]]})),
    responses((status = 200, description = "Sums over the rows", body = Statistics)),
)]
pub async fn statistics(
    State(app): State<App>,
    Path(id): Path<String>,
    upload: Upload,
) -> Result<Response> {
    with_model(&app, &id, upload, RequestKind::Statistics, |model, payload, limits, control| {
        reply::json(&operations::statistics(model, payload, limits, control)?)
    })
    .await
}

/// Make a new model from this one and new rows, or summed statistics
///
/// The new model keeps the name. The oldest versions that updates made are then deleted, but never a
/// fit or an import. Updates of one name take turns, so each counts.
/// An update through a pinned name is stored under that name, and moves the pin.
/// An update by id starts from that version, whichever is the newest, and moves no pin.
#[utoipa::path(
    post, path = "/models/{id}/update", operation_id = "update", tag = "fitting", params(ModelPath),
    request_body(content = UpdateRequest, example = json!({"data": [[3.6, 79], [1.8, 54]], "decay": 0.99})),
    responses((
        status = 201, description = "The stored model", body = Document,
        headers(("Location" = String, description = "The model's path")),
    )),
)]
pub async fn update(
    State(app): State<App>,
    Path(id): Path<String>,
    upload: Upload,
) -> Result<Response> {
    let ticket = Arc::new(app.fits.admit()?);
    let (body, limits) = upload.read().await?;
    let payload = Arc::new(blocking(|| body.open(RequestKind::Update)).await?);
    let _lock = app.update_locks.lock(&id).await;
    let mut retries = 0..RETRIES;
    loop {
        let parent = app.store.current_model(&id).await?;
        let follows = (parent.id() != id).then(|| parent.id().to_owned());
        let (payload, limits) = (payload.clone(), limits.clone());
        let work = move |control: &Control| Update::run(&parent, &payload, &limits, control);
        let mut update = app.fits.run(ticket.clone(), &Control::default(), work).await?;
        let keep = update.keep_versions.unwrap_or(app.keep_versions);
        if follows.is_some() {
            // A pin may lead to a model of another name.
            update.model.document.summary.name = Some(id.clone());
        }
        let model = Arc::new(update.model);
        match app.store.insert_version(model.clone(), CompareAndSwap { follows, keep }).await {
            Err(error) if error.code == Code::UpdateConflict && retries.next().is_some() => {}
            Err(error) => return Err(error),
            Ok(()) => return reply::stored(&app, model).await,
        }
    }
}
