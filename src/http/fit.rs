//! `POST /fit`, and the steps that `POST /jobs` shares with it.

use axum::extract::State;
use axum::response::Response;
use tokio::runtime::Handle;

use super::body::Upload;
use super::flat::Form;
use super::{App, reply};
use crate::data::Payload;
use crate::em::Control;
use crate::error::Result;
use crate::jobs::{Ticket, blocking};
use crate::models::{Document, Fit, FitRequest, Model};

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
    let body = upload.read().await?;
    let payload = blocking(|| body.open(Form::Fit)).await?;
    let (ticket, fit) = prepare(&app, ticket, payload).await?;
    let model = app.fits.run(ticket, &Control::default(), || (), logged(fit)).await?;
    reply::created(&app, model).await
}

pub async fn admit(app: &App) -> Result<Ticket> {
    let ticket = app.fits.admit()?;
    app.store.check_room().await?;
    Ok(ticket)
}

/// Parses and checks a fit request, off the async threads. The body is freed before the fit runs.
pub async fn prepare(app: &App, ticket: Ticket, payload: Payload) -> Result<(Ticket, Fit)> {
    let (app, runtime) = (app.clone(), Handle::current());
    blocking(move || {
        let find_model = |reference: &str| runtime.block_on(app.store.model(reference));
        Ok((ticket, Fit::prepare(&payload, &app.limits, find_model)?))
    })
    .await
}

/// The fit as work for the pool, with a line in the log for its result.
pub fn logged(fit: Fit) -> impl FnOnce(&Control) -> Result<Model> {
    let queued_at = std::time::Instant::now();
    move |control| {
        let queue_ms = queued_at.elapsed().as_millis() as u64;
        let outcome = fit.run(control);
        match outcome.as_ref().map(|model| (model.id(), &model.summary().fit)) {
            Ok((model_id, Some(fit))) => tracing::info!(
                model_id,
                queue_ms,
                fit_ms = fit.elapsed_ms,
                iterations = fit.iterations,
                stop_reason = ?fit.stop_reason,
                "fit ended"
            ),
            Ok(_) => {}
            Err(error) => tracing::info!(queue_ms, code = %error.code, "fit ended without a model"),
        }
        outcome
    }
}
