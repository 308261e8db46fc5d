//! Errors as RFC 9457 problem documents.

use std::panic::AssertUnwindSafe;

use axum::Json;
use axum::http::header::{ALLOW, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Code, Error};

pub const PROBLEM_JSON: &str = "application/problem+json";

/// An error, after RFC 9457.
#[derive(Debug, Serialize, ToSchema)]
pub struct Problem {
    status: u16,
    title: &'static str,
    /// A stable name, such as `invalid_field` or `queue_full`. More may be added.
    #[schema(value_type = String)]
    code: Code,
    /// Says what to change.
    detail: String,
    /// A JSON pointer to the part of the body that is at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pointer: Option<String>,
    /// The line of a file that is at fault, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    line: Option<u32>,
    /// The cell in that line, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    column: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    column_name: Option<String>,
}

fn status_of(code: Code) -> StatusCode {
    match code {
        Code::MalformedBody | Code::MalformedRequest => StatusCode::BAD_REQUEST,
        Code::Unauthorized => StatusCode::UNAUTHORIZED,
        Code::Forbidden | Code::ForeignOrigin | Code::ForeignHost => StatusCode::FORBIDDEN,
        Code::UploadTimeout => StatusCode::REQUEST_TIMEOUT,
        Code::ModelNotFound | Code::JobNotFound | Code::RouteNotFound => StatusCode::NOT_FOUND,
        Code::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        Code::IdempotencyConflict | Code::UpdateConflict | Code::ModelPinned => {
            StatusCode::CONFLICT
        }
        Code::BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        Code::InvalidField
        | Code::UnknownField
        | Code::InvalidData
        | Code::AmbiguousFile
        | Code::LimitExceeded
        | Code::Unsupported
        | Code::NoEstimate => StatusCode::UNPROCESSABLE_ENTITY,
        Code::QueueFull | Code::MemoryBusy => StatusCode::TOO_MANY_REQUESTS,
        Code::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        Code::Interrupted | Code::Draining | Code::StoreUnavailable => {
            StatusCode::SERVICE_UNAVAILABLE
        }
        Code::StoreFull => StatusCode::INSUFFICIENT_STORAGE,
    }
}

impl From<Error> for Problem {
    fn from(Error { code, detail, pointer, place }: Error) -> Self {
        let status = status_of(code);
        let title = status.canonical_reason().unwrap_or_default();
        let (line, column, column_name) = place.map_or((None, None, None), |place| {
            (Some(place.line), place.column, place.column_name)
        });
        Self { status: status.as_u16(), title, code, detail, pointer, line, column, column_name }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let code = self.code;
        let headers = [(CONTENT_TYPE, PROBLEM_JSON)];
        let mut response = (status_of(code), headers, Json(Problem::from(self))).into_response();
        let advice = match response.status().as_u16() {
            401 => Some((WWW_AUTHENTICATE, "Bearer")),
            429 | 503 => Some((RETRY_AFTER, "1")),
            _ => None,
        };
        response
            .headers_mut()
            .extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        // For the log, which has the code and never the detail.
        response.extensions_mut().insert(code);
        response
    }
}

pub async fn no_route() -> Error {
    Error::new(Code::RouteNotFound, "there is no such route; /docs lists them")
}

/// The router, the extractors and the documentation browser answer errors in plain text. Those
/// become problem documents too, as does a panic.
pub async fn for_every_error(answer: impl Future<Output = Response>) -> Response {
    let Ok(response) = AssertUnwindSafe(answer).catch_unwind().await else {
        return Error::panicked().into_response();
    };
    let status = response.status();
    if status.as_u16() < 400 || response.extensions().get::<Code>().is_some() {
        return response;
    }
    let error = match status {
        StatusCode::NOT_FOUND => no_route().await,
        StatusCode::METHOD_NOT_ALLOWED => Error::new(
            Code::MethodNotAllowed,
            "this route does not take that method; the Allow header lists those that it does",
        ),
        _ if status.is_client_error() => Error::new(
            Code::MalformedRequest,
            "the path cannot be read; percent-encode it as UTF-8",
        ),
        _ => Error::panicked(),
    };
    let mut problem = error.into_response();
    problem.headers_mut().extend(response.headers().get(ALLOW).map(|allow| (ALLOW, allow.clone())));
    problem
}
