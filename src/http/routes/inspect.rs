//! `POST /inspect`

use axum::extract::State;
use axum::response::Response;

use crate::error::Result;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::response::reply;
use crate::operations::{self, InspectRequest, Inspection};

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
        .run(move |_| {
            reply::json(&operations::inspect(&body.open(RequestKind::Inspect)?, &limits)?)
        })
        .await
}
