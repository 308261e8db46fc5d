//! What came back from a request: the expected answer, or a failure.

use std::error::Error;
use std::time::Duration;

use axum::body::Bytes;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::header::{CONTENT_TYPE, HeaderMap, LOCATION, RETRY_AFTER};
use reqwest::{Response, StatusCode};
use serde_json::Value;

pub const JSON: &str = "application/json";

/// What the service answers when a request succeeds. A status of 200 proves nothing by itself,
/// since a proxy's sign-in page has one too.
#[derive(Clone, Copy)]
pub enum Expected<'a> {
    /// A JSON object that has this field.
    Object(&'a str),
    /// A body of this media type, which the request asks for.
    Media(&'a str),
    NoContent,
}

#[derive(Clone)]
pub struct Reply {
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The body, where an [`Expected::Object`] was asked for; otherwise null.
    pub json: Value,
}

#[derive(Debug, Default, thiserror::Error)]
#[error("{detail}")]
pub struct Failure {
    pub detail: String,
    /// `None` if no complete response arrived.
    pub status: Option<StatusCode>,
    /// The code in the service's problem document. An answer from anything else has none.
    pub code: Option<String>,
    /// The pointer to a field whose value is wrong; otherwise empty.
    pub pointer: String,
    pub retry_after: Option<Duration>,
}

impl Failure {
    /// Whether the service itself says that it has no such model or job.
    pub fn is_not_found(&self) -> bool {
        matches!(self.code.as_deref(), Some("model_not_found" | "job_not_found"))
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        let cause =
            std::iter::successors(Some(&error as &dyn Error), |&cause| cause.source()).last();
        let origin = error.url().map(|url| url.origin().ascii_serialization());
        let origin = origin.as_deref().unwrap_or("the service");
        let verb = if error.is_connect() { "cannot reach" } else { "no whole answer came from" };
        Self { detail: format!("{verb} {origin}: {}", cause.unwrap_or(&error)), ..Self::default() }
    }
}

impl Reply {
    pub async fn read(response: Response, expected: Expected<'_>) -> Result<Self, Failure> {
        let (status, headers) = (response.status(), response.headers().clone());
        let origin = response.url().origin().ascii_serialization();
        let body = response.bytes().await?;
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
        let media_type = without_parameters(header(CONTENT_TYPE).unwrap_or("no content type"));
        let json = match (status.is_success(), expected) {
            (true, Expected::Media(_)) => Value::Null,
            _ => serde_json::from_slice(&body).unwrap_or_default(),
        };
        let is_expected = match expected {
            Expected::Object(field) => json.get(field).is_some(),
            Expected::Media(asked) => media_type.eq_ignore_ascii_case(without_parameters(asked)),
            Expected::NoContent => status == StatusCode::NO_CONTENT,
        };
        if status.is_success() && is_expected {
            return Ok(Self { headers, body, json });
        }
        let field = |name: &str| json[name].as_str().map(str::to_owned);
        let detail = match header(LOCATION).filter(|_| status.is_redirection()) {
            // The query of a sign-in page may hold a token.
            Some(location) => format!(
                "{origin} answered {status}, a redirect to {}, which may be a sign-in page. Only \
                 307 and 308 are followed, and never from https to http; check --server",
                location.split('?').next().unwrap_or_default()
            ),
            None if status.is_success() => format!(
                "{origin} answered {status} with {media_type}, which is not the answer that was \
                 asked for. It may be a sign-in page, or an older estep; check --server"
            ),
            None => field("detail").unwrap_or_else(|| format!("{origin} answered {status}")),
        };
        Err(Failure {
            detail,
            status: Some(status),
            code: field("code"),
            pointer: field("pointer")
                .filter(|_| json["code"] == "invalid_field")
                .unwrap_or_default(),
            retry_after: header(RETRY_AFTER).and_then(parse_retry_after),
        })
    }
}

fn without_parameters(media_type: &str) -> &str {
    media_type.split(';').next().unwrap_or_default().trim()
}

/// `Retry-After` holds either seconds or a date.
fn parse_retry_after(text: &str) -> Option<Duration> {
    text.parse().map(Duration::from_secs).ok().or_else(|| {
        let date = DateTimeParser::new().parse_timestamp(text).ok()?;
        Some(date.duration_since(Timestamp::now()).try_into().unwrap_or_default())
    })
}
