//! A model for people to look at: `/models/{id}/plot.svg` and `/models/{id}/table`.

use axum::extract::{Extension, Path, State};
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, VARY, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};

use crate::error::Result;
use crate::formats::json;
use crate::http::App;
use crate::http::request::accept::media_ranges;
use crate::http::request::params::{ModelPath, Params};
use crate::http::response::reply;
use crate::limits::Limits;
use crate::operations::{self, ComponentTable, PlotKind};

/// Plot a model
///
/// A client that accepts only `text/plain` gets the source of the SVG as that.
#[utoipa::path(
    get, path = "/models/{id}/plot.svg", operation_id = "plot", tag = "models",
    params(
        ModelPath,
        ("kind" = Option<PlotKind>, Query, description = "`fit` by default"),
        ("x" = Option<String>, Query, nullable = false, description = "For `fit` and `anomalies`: a column to show alone, or against `y`"),
        ("y" = Option<String>, Query, nullable = false, description = "For `fit` and `anomalies`: the second column. For `selection`: `bic`, `aic` or `icl`"),
    ),
    responses((status = 200, description = "The plot", content(
        (String = "image/svg+xml"), (String = "text/plain"),
    ))),
)]
pub async fn plot(
    State(app): State<App>,
    Path(id): Path<String>,
    Extension(limits): Extension<Limits>,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let model = app.store.model(&id).await?;
    params.allow(&["kind", "x", "y"])?;
    let kind = params.text("kind").map(json::read_word).transpose()?.unwrap_or(PlotKind::Fit);
    let svg = app.scoring.run(move |control| {
        operations::plot(&model, kind, [params.text("x"), params.text("y")], &limits, control)
    });
    let is_text = media_ranges(&headers).map(|range| range.is("text/plain")).eq([true]);
    let headers = [
        (CONTENT_TYPE, if is_text { "text/plain; charset=utf-8" } else { "image/svg+xml" }),
        (VARY, "accept"),
        (CONTENT_SECURITY_POLICY, "default-src 'none'"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    Ok((headers, svg.await?).into_response())
}

/// Get a model's components as a table
///
/// The cells are rounded and worded for people. Programs should read `parameters`.
#[utoipa::path(
    get, path = "/models/{id}/table", operation_id = "get_table", tag = "models", params(ModelPath),
    responses((status = 200, description = "The table", body = ComponentTable)),
)]
pub async fn table(State(app): State<App>, Path(id): Path<String>) -> Result<Response> {
    let model = app.store.model(&id).await?;
    app.scoring.run(move |_| reply::json(&operations::table(&model))).await
}
