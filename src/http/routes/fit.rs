//! `POST /fit`, and the steps that `POST /jobs` shares with it.

use std::time::Duration;

use axum::extract::State;
use axum::response::Response;
use tokio::runtime::Handle;

use crate::contract::{Document, Model};
use crate::em::Control;
use crate::error::Result;
use crate::formats::Payload;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::response::reply;
use crate::jobs::{Ticket, blocking, instrumented};
use crate::limits::Limits;
use crate::operations::{FitRequest, ParsedRequest, PreparedFit};

/// Fit a model and wait for it
///
/// A client that hangs up cancels the fit. At its iteration or time limit a fit returns the best
/// model so far, with a warning.
#[utoipa::path(
    post, path = "/fit", operation_id = "fit", tag = "fitting",
    request_body = FitRequest,
    responses((
        status = 201, description = "The stored model", body = Document,
        headers(("Location" = String, description = "The model's path")),
    )),
)]
pub async fn fit(State(app): State<App>, upload: Upload) -> Result<Response> {
    let ticket = admit(&app).await?;
    let (body, limits) = upload.read().await?;
    let payload = blocking(|| body.open(RequestKind::Fit)).await?;
    let (ticket, fit, ()) = prepare(&app, ticket, payload, &limits, |_, _| Ok(())).await?;
    limits.release_body();
    let work = instrumented(fit, Duration::ZERO, app.metrics.clone());
    reply::created(&app, app.fits.run(ticket, &Control::default(), work).await?).await
}

pub async fn admit(app: &App) -> Result<Ticket> {
    let ticket = app.fits.admit()?;
    app.store.check_room().await?;
    Ok(ticket)
}

/// Parses and checks a fit request, off the async threads. `keep` takes the payload and any parent
/// model right after parsing, so that dropping the payload makes room for the rows.
pub async fn prepare<T: Send + 'static>(
    app: &App,
    ticket: Ticket,
    payload: Payload,
    limits: &Limits,
    keep: impl FnOnce(Payload, Option<&Model>) -> Result<T> + Send + 'static,
) -> Result<(Ticket, PreparedFit, T)> {
    let (store, limits, runtime) = (app.store.clone(), limits.clone(), Handle::current());
    blocking(move || {
        let request =
            ParsedRequest::read(&payload, &limits, |name| runtime.block_on(store.model(name)))?;
        let kept = keep(payload, request.parent())?;
        Ok((ticket, request.check(&limits)?, kept))
    })
    .await
}
