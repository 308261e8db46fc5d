//! Gives each request its share of the memory budget, and counts it. Also `/metrics`.

use std::time::Instant;

use axum::body::{Body, Bytes, HttpBody, to_bytes};
use axum::extract::{MatchedPath, Request, State};
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};

use super::App;
use super::accept::{MediaRange, media_ranges};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::metrics::Exposition;

/// An answer that keeps its request's memory reserved until the client has taken it.
struct ReservedBody(Bytes, #[expect(dead_code, reason = "held for its drop")] Limits);

impl AsRef<[u8]> for ReservedBody {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

pub async fn counted(
    app: &App,
    mut request: Request,
    answer: impl AsyncFnOnce(Request) -> Response,
) -> Response {
    const LARGE_BYTES: u64 = 256 << 10;
    let (started, limits) = (Instant::now(), app.limits.charged_to(&app.budget));
    let route = request.extensions().get::<MatchedPath>().cloned();
    // A client may make up any method, and each would be a series of its own.
    let method = ["GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS"]
        .into_iter()
        .find(|known| request.method() == known);
    request.extensions_mut().insert(limits.clone());

    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let response = answer(request).await;
    app.metrics.count_request(
        method.unwrap_or("other"),
        route,
        response.status().as_u16(),
        started.elapsed(),
    );
    if response.body().size_hint().exact().is_none_or(|bytes| bytes < LARGE_BYTES) {
        return response;
    }
    let (head, body) = response.into_parts();
    match to_bytes(body, usize::MAX).await {
        Ok(bytes) => {
            Response::from_parts(head, Body::from(Bytes::from_owner(ReservedBody(bytes, limits))))
        }
        Err(cause) => Error::internal(cause).into_response(),
    }
}

/// OpenMetrics is only for a client that names it, and likes it at least as well as plain text.
fn exposition(headers: &HeaderMap) -> Exposition {
    let quality = |kind: &str, versions: &[&str]| {
        let is_written = |range: &MediaRange| {
            range.is(kind)
                && range.parameter("version").is_none_or(|version| versions.contains(&version))
        };
        media_ranges(headers).filter(is_written).map(|range| range.quality()).reduce(f64::max)
    };
    let open_metrics = quality("application/openmetrics-text", &["1.0.0", "0.0.1"]);
    // The most specific range decides.
    let text = ["text/plain", "text/*", "*/*"].iter().find_map(|kind| quality(kind, &["0.0.4"]));
    match open_metrics {
        Some(liking) if liking > 0.0 && liking >= text.unwrap_or(0.0) => Exposition::OpenMetrics,
        _ => Exposition::Prometheus,
    }
}

/// Get metrics for Prometheus
///
/// They are in Prometheus's text format, or in OpenMetrics where `Accept` prefers that.
#[utoipa::path(
    get, path = "/metrics", operation_id = "metrics", tag = "service",
    responses((status = 200, description = "The metrics", content(
        (String = "text/plain"), (String = "application/openmetrics-text"),
    ))),
)]
pub async fn metrics(State(app): State<App>, headers: HeaderMap) -> Result<Response> {
    let (metrics, usage) = (&app.metrics, app.store.usage().await.ok());
    let (waiting, running) = app.fits.load();
    metrics.queue_depth.set((waiting + usage.map_or(0, |usage| usage.queued_jobs)) as i64);
    metrics.fits_running.set(running as i64);
    metrics.reserved_bytes.set(app.budget.used() as i64);
    metrics.store_up.set(usage.is_some().into());
    if let Some(usage) = usage {
        metrics.store_models.set(usage.models as i64);
        metrics.store_bytes.set(usage.model_bytes as i64);
    }
    let exposition = exposition(&headers);
    let text = metrics.text(exposition).map_err(Error::internal)?;
    Ok(([(CONTENT_TYPE, exposition.content_type()), (VARY, "accept")], text).into_response())
}
