//! Liveness and readiness.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::http::App;

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(example = "ok")]
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Check that the process is alive
#[utoipa::path(
    get, path = "/healthz", operation_id = "health", tag = "service",
    responses((status = 200, description = "Alive", body = Health)),
)]
pub async fn health() -> Json<Health> {
    Json(HEALTHY)
}

/// Check that the service takes new work
///
/// It answers 503 while the server is shutting down, or its store is away or read-only.
#[utoipa::path(
    get, path = "/readyz", operation_id = "readiness", tag = "service",
    responses((status = 200, description = "Ready", body = Health)),
)]
pub async fn readiness(State(app): State<App>) -> Result<Json<Health>> {
    app.fits.check_open()?;
    app.store.ping().await?;
    Ok(Json(HEALTHY))
}
