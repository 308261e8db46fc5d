//! `/models/{id}/query` and `/models/{id}/dependence`

use axum::extract::{Extension, Path, State};
use axum::response::Response;

use super::model_work::with_model;
use crate::error::Result;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::request::params::{ModelPath, Params};
use crate::http::response::reply;
use crate::http::response::table_reply::Accept;
use crate::limits::Limits;
use crate::operations::{self, Asked, Dependence, QueryAnswer, QueryRequest};

/// Predict any column of a row given in the query
///
/// Send the cells that are known by their columns' names, such as `?eruptions=3.6&target=waiting`,
/// or send `row` as for predict. The answer lists levels, so this needs a full key.
#[utoipa::path(
    get,
    path = "/models/{id}/query",
    operation_id = "query_row",
    tag = "scoring",
    params(
        ModelPath,
        ("target" = Option<String>, Query, nullable = false, example = "waiting", description = "The columns to predict, with commas between. By default `*`, which is every modelled column"),
        ("row" = Option<Vec<String>>, Query, nullable = false, example = json!(["3.6,"]), description = "A row's cells in the model's order, with commas between"),
        ("quantiles" = Option<String>, Query, nullable = false, description = "Shares between 0 and 1, with commas between; `0.05,0.5,0.95` by default"),
        ("outputs" = Option<String>, Query, nullable = false, description = "Any of `expected`, `quantiles`, `probabilities`, `surprise` and `drivers`, with commas between; by default the first three"),
        ("keep" = Option<String>, Query, nullable = false, description = "Parameters to hand back untouched, with commas between, or `*` for all"),
    ),
    responses((status = 200, description = "The targets' distributions", body = QueryAnswer)),
)]
pub async fn by_query(
    State(app): State<App>,
    Path(id): Path<String>,
    accept: Accept,
    Extension(limits): Extension<Limits>,
    params: Params,
) -> Result<Response> {
    let model = app.store.model(&id).await?;
    let asked = Asked::from_pairs(&model, params.0, &limits)?;
    app.scoring
        .run(move |control| accept.reply(&model, &asked.answer(&model, &limits, control)?))
        .await
}

/// Predict any column from the others
///
/// Each target is predicted from all other cells that its row has. Its own cell is used only for
/// `surprise`. The answer lists levels, so this needs a full key.
#[utoipa::path(
    post,
    path = "/models/{id}/query",
    operation_id = "query",
    tag = "scoring",
    params(ModelPath),
    request_body(content = QueryRequest, example = json!({"data": [{"eruptions": 3.6}], "target": "waiting"})),
    responses((status = 200, description = "The targets' distributions", body = QueryAnswer)),
)]
pub async fn by_body(
    State(app): State<App>,
    Path(id): Path<String>,
    accept: Accept,
    upload: Upload,
) -> Result<Response> {
    with_model(&app, &id, upload, RequestKind::Query, move |model, payload, limits, control| {
        let asked = Asked::from_body(model, payload, limits)?;
        accept.reply(model, &asked.answer(model, limits, control)?)
    })
    .await
}

/// See what predicts what
///
/// For an `auto` model: how much of each column the others explain, and which of them matter most.
#[utoipa::path(
    get,
    path = "/models/{id}/dependence",
    operation_id = "dependence",
    tag = "models",
    params(ModelPath),
    responses((status = 200, description = "A line for each column", body = Dependence)),
)]
pub async fn dependence(State(app): State<App>, Path(id): Path<String>) -> Result<Response> {
    let model = app.store.model(&id).await?;
    app.scoring.run(move |control| reply::json(&operations::dependence(&model, control)?)).await
}
