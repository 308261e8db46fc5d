//! Sends traffic elsewhere during the delay between SIGTERM and draining.

use std::sync::atomic::Ordering;

use axum::http::HeaderValue;
use axum::http::header::CONNECTION;
use axum::response::{IntoResponse, Response};

use crate::error::{Code, Error};
use crate::http::App;

/// Once the server is shutting down, it is not ready, and each answer is its connection's last.
pub fn announce(app: &App, is_readiness: bool, mut response: Response) -> Response {
    if !app.is_shutting_down.load(Ordering::Relaxed) {
        return response;
    }
    if is_readiness && response.status().is_success() {
        response = Error::new(Code::Draining, "the server is shutting down").into_response();
    }
    // A TCP load balancer moves a client only when it reconnects.
    response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    response
}
