//! `/models/{id}/sample`

use axum::extract::{Extension, Path, State};
use axum::response::Response;

use crate::error::Result;
use crate::http::App;
use crate::http::request::params::{ModelPath, Params};
use crate::http::response::table_reply::Accept;
use crate::limits::Limits;
use crate::operations::{Sample, Sampling};

/// Draw rows from a model
///
/// A model's exposure or trials are 1, unless a parameter with that column's name gives them.
/// Drawn rows list the levels of every column, so this needs a full key.
#[utoipa::path(
    get, path = "/models/{id}/sample", operation_id = "sample", tag = "scoring",
    params(
        ModelPath,
        ("n" = Option<u64>, Query, nullable = false, description = "How many rows; 100 by default"),
        ("seed" = Option<u64>, Query, nullable = false, description = "The same seed gives the same rows; 0 by default"),
        ("given" = Option<String>, Query, nullable = false, description = "Cells that every row has, like `churn:yes,contract:year` or as a JSON object. The other cells are drawn from their exact conditional distribution"),
        ("gaps" = Option<bool>, Query, nullable = false, description = "True draws gaps as the training rows had them"),
        ("outputs" = Option<String>, Query, nullable = false, description = "`labels` asks an averaged `auto` model for them. Other models always give them"),
    ),
    responses((status = 200, description = "The rows", body = Sample)),
)]
pub async fn sample(
    State(app): State<App>,
    Path(id): Path<String>,
    accept: Accept,
    Extension(limits): Extension<Limits>,
    params: Params,
) -> Result<Response> {
    let model = app.store.model(&id).await?;
    let covariates = model.covariates();
    params.allow(&Vec::from_iter(
        ["n", "seed", "outputs", "given", "gaps"]
            .into_iter()
            .chain(covariates.iter().map(String::as_str)),
    ))?;
    let (rows, seed) = (params.whole("n")?.unwrap_or(100), params.whole("seed")?.unwrap_or(0));
    let outputs = params.text("outputs").map(str::to_owned);
    // A covariate keeps its parameter, whatever it is called.
    let is_free = |name: &str| covariates.iter().all(|covariate| covariate != name);
    let given = params.0.iter().filter(|pair| pair.0 == "given" && is_free("given"));
    let given = given.map(|pair| pair.1.clone()).collect();
    let has_gaps = is_free("gaps") && params.flag("gaps")?;
    let sampling = Sampling { rows, seed, outputs, given, has_gaps, pairs: params.0 };
    app.scoring
        .run(move |control| accept.reply(&model, &model.sample(&sampling, &limits, control)?))
        .await
}
