//! `POST /inspect`

use axum::extract::State;
use axum::response::Response;

use super::body::Upload;
use super::flat::RequestKind;
use super::{App, reply};
use crate::api::{self, InspectRequest, Inspection};
use crate::error::Result;

/// See how rows are read
///
/// Reads a file or `data` as a fit would, and describes the columns. Nothing is kept.
#[utoipa::path(
    post, path = "/inspect", operation_id = "inspect", tag = "fitting",
    request_body(content = InspectRequest, example = json!({"data": [{"days": ">12", "site": "north"}]})),
    responses((status = 200, description = "The columns", body = Inspection)),
)]
pub async fn inspect(State(app): State<App>, upload: Upload) -> Result<Response> {
    let (body, limits) = upload.read().await?;
    app.scoring
        .run(move |_| reply::json(&api::inspect(&body.open(RequestKind::Inspect)?, &limits)?))
        .await
}
