//! The steps of a route that applies one model to the rows in a body.

use axum::response::Response;

use crate::contract::Model;
use crate::em::Control;
use crate::error::Result;
use crate::formats::Payload;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::limits::Limits;

/// Runs `work` on a scoring thread. The model is found first, so that an unknown one costs no upload.
pub async fn with_model(
    app: &App,
    id: &str,
    upload: Upload,
    kind: RequestKind,
    work: impl FnOnce(&Model, &Payload, &Limits, &Control) -> Result<Response> + Send + 'static,
) -> Result<Response> {
    let model = app.store.model(id).await?;
    let (body, limits) = upload.read().await?;
    app.scoring.run(move |control| work(&model, &body.open(kind)?, &limits, control)).await
}
