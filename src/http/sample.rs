//! `/models/{id}/sample`

use axum::extract::{Path, State};
use axum::response::Response;

use super::params::{ModelPath, Params};
use super::{App, reply};
use crate::error::Result;
use crate::models::Sample;

/// Draw rows from a model
#[utoipa::path(
    get, path = "/models/{id}/sample", operation_id = "sample", tag = "scoring",
    params(
        ModelPath,
        ("n" = Option<u64>, Query, nullable = false, description = "How many rows; 100 by default"),
        ("seed" = Option<u64>, Query, nullable = false, description = "The same seed gives the same rows; 0 by default"),
    ),
    responses((status = 200, description = "The rows", body = Sample)),
)]
pub async fn sample(
    State(app): State<App>,
    Path(id): Path<String>,
    params: Params,
) -> Result<Response> {
    let (model, limits) = (app.store.model(&id).await?, app.limits);
    params.allow(&["n", "seed"])?;
    let (rows, seed) = (params.whole("n")?.unwrap_or(100), params.whole("seed")?.unwrap_or(0));
    app.scoring.run(move |control| reply::json(&model.sample(rows, seed, &limits, control)?)).await
}
