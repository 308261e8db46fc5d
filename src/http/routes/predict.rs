//! `/models/{id}/predict`

use std::sync::Arc;

use axum::extract::{Extension, Path, State};
use axum::response::Response;

use crate::contract::Model;
use crate::em::Control;
use crate::error::Result;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::request::params::{ModelPath, Params};
use crate::http::response::table_reply::Accept;
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::operations::{PredictRequest, Prediction, Query};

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
            description = "The tail probability below which a row `is_anomaly`: 0.01 by default, and 0.0001 for a `series`"),
        ("direction" = Option<crate::models::Direction>, Query, nullable = false,
            description = "For a `series`: which deviations count"),
        ("survive_to" = Option<f64>, Query, nullable = false,
            description = "For a model of lifetimes: the time that `survival` is the probability of outlasting"),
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
    let scorer = Scorer::new(&app, id, accept).await?;
    let query = Query::from_pairs(&scorer.model, &params.0, &limits)?;
    answer(&app, scorer, query, limits).await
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
    let scorer = Scorer::new(&app, id, accept).await?;
    let (body, limits) = upload.read().await?;
    if body.is_small() {
        let query = Query::from_body(&scorer.model, &body.open(RequestKind::Predict)?, &limits)?;
        return answer(&app, scorer, query, limits).await;
    }
    let score = move |control: &Control| {
        let query = Query::from_body(&scorer.model, &body.open(RequestKind::Predict)?, &limits)?;
        scorer.score(&query, &limits, control)
    };
    app.scoring.run(score).await
}

async fn answer(app: &App, scorer: Scorer, query: Query, limits: Limits) -> Result<Response> {
    let is_quick = scorer.model.is_quick(&query);
    let score = move |control: &Control| scorer.score(&query, &limits, control);
    if is_quick { score(&Control::default()) } else { app.scoring.run(score).await }
}

/// A model, and what one request wants done with its scores.
struct Scorer {
    model: Arc<Model>,
    /// The id or the name in the request's path.
    reference: String,
    accept: Accept,
    /// Set where rows are counted by name.
    metrics: Option<Arc<Metrics>>,
}

impl Scorer {
    async fn new(app: &App, reference: String, accept: Accept) -> Result<Self> {
        let model = app.store.model(&reference).await?;
        let metrics = app.metrics.names.is_some().then(|| app.metrics.clone());
        Ok(Self { model, reference, accept, metrics })
    }

    fn score(&self, query: &Query, limits: &Limits, control: &Control) -> Result<Response> {
        let prediction = self.model.predict(query, limits, control)?;
        let response = self.accept.reply(&self.model, &prediction)?;
        if let Some(names) = self.metrics.as_ref().and_then(|metrics| metrics.names.as_ref()) {
            names.count(self.name(), query.rows(), prediction.flagged_rows(query));
        }
        Ok(response)
    }

    /// The request's name comes before the model's own, since a name may be pinned to any model.
    fn name(&self) -> Option<&str> {
        match self.reference == self.model.id() {
            true => self.model.summary().name.as_deref(),
            false => Some(&self.reference),
        }
    }
}
