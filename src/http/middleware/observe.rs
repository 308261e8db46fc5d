//! Request ids, and a line in the log for each request.
//!
//! The log has the route's pattern and an error's code. It never has a path, a query or an error's
//! detail, since those hold users' names and cells.

use std::time::Instant;

use axum::extract::{MatchedPath, Request};
use axum::http::{HeaderName, HeaderValue};
use axum::response::Response;
use tracing::{Instrument, Span};
use uuid::Uuid;

use crate::error::Code;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub async fn logged(request: Request, answer: impl AsyncFnOnce(Request) -> Response) -> Response {
    let (started, id) = (Instant::now(), id(&request));
    let (route, method) =
        (request.extensions().get::<MatchedPath>().cloned(), request.method().clone());
    let (request_id, method) = (id.to_str().ok(), method.as_str());
    let route = route.as_ref().map(MatchedPath::as_str);
    let is_logged = !route.is_some_and(super::access::is_probe);
    // The span gives the lines of a fit or a panic the id of their request.
    let span = if is_logged { tracing::info_span!("request", request_id) } else { Span::none() };
    let mut response = answer(request).instrument(span).await;
    if is_logged {
        let (status, code) = (response.status().as_u16(), response.extensions().get::<Code>());
        let (code, latency_ms) =
            (code.map(tracing::field::display), started.elapsed().as_micros() as f64 / 1e3);
        tracing::info!(status, code, latency_ms, request_id, method, route, "answered");
    }
    response.headers_mut().insert(REQUEST_ID, id);
    response
}

/// The request's id. One that the client sent is kept only if it is safe to log.
fn id(request: &Request) -> HeaderValue {
    let is_plain = |id: &&HeaderValue| {
        (1..=128).contains(&id.len())
            && id.as_bytes().iter().all(|c| c.is_ascii_alphanumeric() || b"-_.:=".contains(c))
    };
    request.headers().get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(|| {
        let mut text = Uuid::encode_buffer();
        HeaderValue::from_str(Uuid::new_v4().hyphenated().encode_lower(&mut text))
            .expect("a UUID is plain")
    })
}
