//! `/models/{id}/predict`

use std::sync::Arc;

use axum::extract::{Extension, Path, State};
use axum::response::Response;

use super::App;
use super::body::Upload;
use super::flat::RequestKind;
use super::params::{ModelPath, Params};
use super::table_reply::Accept;
use crate::api::{Model, PredictRequest, Prediction, Query};
use crate::em::Control;
use crate::error::Result;
use crate::limits::Limits;

/// Score rows given in the query
///
/// Send `row` once for each row, or send one row by column name, such as
/// `?eruptions=3.6&waiting=79`. `/models/{id}/openapi.json` lists a model's columns as parameters.
/// An empty or absent cell is missing. Text models take `text`, and a block model `node`.
#[utoipa::path(
    get, path = "/models/{id}/predict", operation_id = "predict_query", tag = "scoring",
    params(
        ModelPath,
        ("row" = Option<Vec<String>>, Query, nullable = false, example = json!(["3.6,79", "1.8,54"]),
            description = "A row's cells in the model's order, with commas between"),
        ("text" = Option<Vec<String>>, Query, nullable = false, description = "A document, for a text model"),
        ("node" = Option<Vec<String>>, Query, nullable = false, description = "A known node, for a block model"),
        ("outputs" = Option<String>, Query, nullable = false,
            description = "The outputs to return, with commas between; by default, all but `label_probability`, `is_anomaly` and `reasons`"),
        ("threshold" = Option<f64>, Query, nullable = false, minimum = 0, maximum = 1,
            description = "The tail probability below which a row `is_anomaly`; 0.01 by default"),
        ("keep" = Option<String>, Query, nullable = false,
            description = "Parameters to hand back untouched, with commas between, or `*` for all"),
    ),
    responses((status = 200, description = "The scores", body = Prediction)),
)]
pub async fn by_query(
    State(app): State<App>,
    Path(id): Path<String>,
    accept: Accept,
    Extension(limits): Extension<Limits>,
    params: Params,
) -> Result<Response> {
    let model = app.store.model(&id).await?;
    let query = Query::from_pairs(&model, &params.0, &limits)?;
    answer(&app, model, query, accept, limits).await
}

/// Score rows given in the body
#[utoipa::path(
    post, path = "/models/{id}/predict", operation_id = "predict", tag = "scoring", params(ModelPath),
    request_body(content = PredictRequest, example = json!({
        "data": [{"eruptions": 3.6, "waiting": 79}, {"eruptions": 1.8, "waiting": 54}],
        "outputs": ["labels", "tail_probability"]
    })),
    responses((status = 200, description = "The scores", body = Prediction)),
)]
pub async fn by_body(
    State(app): State<App>,
    Path(id): Path<String>,
    accept: Accept,
    upload: Upload,
) -> Result<Response> {
    let model = app.store.model(&id).await?;
    let (body, limits) = upload.read().await?;
    if body.is_small() {
        let query = Query::from_body(&model, &body.open(RequestKind::Predict)?, &limits)?;
        return answer(&app, model, query, accept, limits).await;
    }
    let score = move |control: &Control| {
        let query = Query::from_body(&model, &body.open(RequestKind::Predict)?, &limits)?;
        accept.reply(&model, &model.predict(&query, &limits, control)?)
    };
    app.scoring.run(score).await
}

async fn answer(
    app: &App,
    model: Arc<Model>,
    query: Query,
    accept: Accept,
    limits: Limits,
) -> Result<Response> {
    let is_quick = model.is_quick(&query);
    let score =
        move |control: &Control| accept.reply(&model, &model.predict(&query, &limits, control)?);
    if is_quick { score(&Control::default()) } else { app.scoring.run(score).await }
}
