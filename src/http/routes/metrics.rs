//! `/metrics`

use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};

use crate::error::{Error, Result};
use crate::http::App;
use crate::http::request::accept::{MediaRange, media_ranges};
use crate::metrics::Exposition;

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
