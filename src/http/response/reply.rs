//! JSON answers. Large ones are written off the async threads.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::contract::Model;
use crate::error::{Error, Result};
use crate::http::App;
use crate::jobs::warn_of_changed_columns;

pub fn json(value: &impl Serialize) -> Result<Response> {
    // Room for one row's scores.
    let mut body = Vec::with_capacity(512);
    serde_json::to_writer(&mut body, value).map_err(Error::internal)?;
    Ok(([(CONTENT_TYPE, "application/json")], body).into_response())
}

/// Answers with the part of `model` that `pick` chooses.
pub async fn part_of<T: Serialize + 'static>(
    app: &App,
    model: Arc<Model>,
    pick: fn(&Model) -> &T,
) -> Result<Response> {
    const SMALL_BYTES: usize = 256 << 10;
    if model.bytes() <= SMALL_BYTES {
        return json(pick(&model));
    }
    app.scoring.run(move |_| json(pick(&model))).await
}

/// Stores a new model, and answers 201 with it.
pub async fn created(app: &App, mut model: Model) -> Result<Response> {
    warn_of_changed_columns(&*app.store, &mut model).await?;
    let model = Arc::new(model);
    app.store.insert_model(model.clone()).await?;
    stored(app, model).await
}

pub async fn stored(app: &App, model: Arc<Model>) -> Result<Response> {
    let location = [(LOCATION, format!("/models/{}", model.id()))];
    let body = part_of(app, model, |model| &model.document).await?;
    Ok((StatusCode::CREATED, location, body).into_response())
}
