//! `/models/{id}/describe`

use axum::extract::{Extension, Path, State};
use axum::response::Response;

use crate::error::Result;
use crate::http::App;
use crate::http::request::params::ModelPath;
use crate::http::response::reply;
use crate::limits::Limits;
use crate::operations::{self, Description};

/// Describe a model's components
///
/// Says in plain words, and in the units of the data, what sets each component apart from the rest.
#[utoipa::path(
    get, path = "/models/{id}/describe", operation_id = "describe_components", tag = "models",
    params(ModelPath),
    responses((status = 200, description = "The components", body = Description)),
)]
pub async fn describe(
    State(app): State<App>,
    Path(id): Path<String>,
    Extension(limits): Extension<Limits>,
) -> Result<Response> {
    let model = app.store.model(&id).await?;
    app.scoring
        .run(move |control| reply::json(&operations::describe(&model, &limits, control)?))
        .await
}
