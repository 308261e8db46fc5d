//! Gives each request its share of the memory budget, and counts it.

use std::time::Instant;

use axum::body::{Body, Bytes, HttpBody, to_bytes};
use axum::extract::{MatchedPath, Request};
use axum::response::{IntoResponse, Response};

use crate::error::Error;
use crate::http::App;
use crate::limits::Limits;

/// An answer that keeps its request's memory reserved until the client has taken it.
struct ReservedBody(Bytes, #[expect(dead_code, reason = "held for its drop")] Limits);

impl AsRef<[u8]> for ReservedBody {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

pub async fn counted(
    app: &App,
    mut request: Request,
    answer: impl AsyncFnOnce(Request) -> Response,
) -> Response {
    const LARGE_BYTES: u64 = 256 << 10;
    let (started, limits) = (Instant::now(), app.limits.charged_to(&app.budget));
    let route = request.extensions().get::<MatchedPath>().cloned();
    // A client can send any method, and each would become a time series of its own.
    let method = ["GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS"]
        .into_iter()
        .find(|known| request.method() == known);
    request.extensions_mut().insert(limits.clone());

    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let response = answer(request).await;
    app.metrics.count_request(
        method.unwrap_or("other"),
        route,
        response.status().as_u16(),
        started.elapsed(),
    );
    if response.body().size_hint().exact().is_none_or(|bytes| bytes < LARGE_BYTES) {
        return response;
    }
    let (head, body) = response.into_parts();
    match to_bytes(body, usize::MAX).await {
        Ok(bytes) => {
            Response::from_parts(head, Body::from(Bytes::from_owner(ReservedBody(bytes, limits))))
        }
        Err(cause) => Error::internal(cause).into_response(),
    }
}
