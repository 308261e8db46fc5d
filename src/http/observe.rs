//! Request ids, and a line in the log for each request.
//!
//! The log has the route's pattern and an error's code. It never has a path, a query or an error's
//! detail, since those hold users' names and cells.

use std::time::Duration;

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::middleware::map_request;
use axum::response::Response;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;
use tracing::Span;

use crate::error::Code;

const REQUEST_ID: &str = "x-request-id";

pub fn requests<S: Clone + Send + Sync + 'static>(router: Router<S>) -> Router<S> {
    let trace = TraceLayer::new_for_http()
        .make_span_with(span)
        .on_request(())
        .on_response(log)
        .on_failure(());
    router
        .layer(trace)
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
        .layer(map_request(drop_odd_id))
}

/// A client's own id is kept only if it is safe to log.
async fn drop_odd_id(mut request: Request) -> Request {
    let is_plain = |id: &[u8]| {
        (1..=128).contains(&id.len())
            && id.iter().all(|c| c.is_ascii_alphanumeric() || b"-_.:=".contains(c))
    };
    if request.headers().get(REQUEST_ID).is_some_and(|id| !is_plain(id.as_bytes())) {
        request.headers_mut().remove(REQUEST_ID);
    }
    request
}

fn span(request: &Request) -> Span {
    let route = request.extensions().get::<MatchedPath>().map(MatchedPath::as_str);
    if route.is_some_and(super::access::is_probe) {
        return Span::none();
    }
    let request_id = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok());
    tracing::info_span!("request", request_id, method = request.method().as_str(), route)
}

fn log(response: &Response, latency: Duration, span: &Span) {
    if !span.is_none() {
        let code = response.extensions().get::<Code>().map(tracing::field::display);
        let latency_ms = latency.as_micros() as f64 / 1e3;
        tracing::info!(status = response.status().as_u16(), code, latency_ms, "answered");
    }
}
