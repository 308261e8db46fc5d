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

/// The target of the lines for answers.
pub const ANSWERS: &str = module_path!();

pub async fn logged(request: Request, answer: impl AsyncFnOnce(Request) -> Response) -> Response {
    let (started, id) = (Instant::now(), id(&request));
    let route = request.extensions().get::<MatchedPath>().map(MatchedPath::as_str);
    let (request_id, method) = (id.to_str().ok(), request.method().as_str());
    let span = match route.is_some_and(super::access::is_probe) {
        true => Span::none(),
        false => tracing::info_span!("request", request_id, method, route),
    };
    let is_logged = !span.is_none();
    let work = async {
        let mut response = answer(request).await;
        response.headers_mut().insert(REQUEST_ID, id);
        if is_logged {
            let code = response.extensions().get::<Code>().map(tracing::field::display);
            let latency_ms = started.elapsed().as_micros() as f64 / 1e3;
            tracing::info!(status = response.status().as_u16(), code, latency_ms, "answered");
        }
        response
    };
    work.instrument(span).await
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
