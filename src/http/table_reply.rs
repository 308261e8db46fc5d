//! The choice among JSON, CSV, Parquet and Arrow for an answer that is a table.

use std::convert::Infallible;

use axum::extract::FromRequestParts;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::accept::media_ranges;
use super::tabular::Tabular;
use super::{arrow_writer, csv_writer, reply};
use crate::api::{Model, Warning};
use crate::error::Result;
use crate::formats::{ARROW_FILE, ARROW_STREAM, PARQUET};

/// A table has no place for warnings, so they go in this header, as a query string of codes and messages.
pub const WARNINGS: &str = "estep-warnings";
const MODEL_ID: HeaderName = HeaderName::from_static("estep-model-id");

/// The form that the client would most like.
#[derive(Clone, Copy)]
pub enum Accept {
    Json,
    Csv,
    Parquet,
    ArrowStream,
    ArrowFile,
}

const FORMS: [(&str, Accept); 5] = [
    ("application/json", Accept::Json),
    ("text/csv", Accept::Csv),
    (PARQUET, Accept::Parquet),
    (ARROW_STREAM, Accept::ArrowStream),
    (ARROW_FILE, Accept::ArrowFile),
];

impl<S: Sync> FromRequestParts<S> for Accept {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let (mut preferred, mut best) = (Self::Json, 0.0);
        for range in media_ranges(&parts.headers) {
            let quality = range.quality();
            let known = FORMS.iter().find(|form| range.is(form.0));
            if let Some(&(_, form)) = known.filter(|_| quality > best) {
                (preferred, best) = (form, quality);
            }
        }
        Ok(preferred)
    }
}

impl Accept {
    pub fn reply(self, model: &Model, answer: &(impl Tabular + Serialize)) -> Result<Response> {
        let table = || answer.table(model);
        let with_warnings = |kind: &'static str, body: Vec<u8>| {
            let mut response = ([(CONTENT_TYPE, kind)], body).into_response();
            response.headers_mut().extend(warnings(answer.warnings()));
            response
        };
        let mut response = match self {
            Self::Json => reply::json(answer)?,
            Self::Csv => with_warnings("text/csv; charset=utf-8", csv_writer::write(&table())),
            Self::Parquet => with_warnings(PARQUET, arrow_writer::parquet(&table())?),
            Self::ArrowStream => with_warnings(ARROW_STREAM, arrow_writer::stream(&table())?),
            Self::ArrowFile => with_warnings(ARROW_FILE, arrow_writer::file(&table())?),
        };
        response.headers_mut().insert(VARY, HeaderValue::from_static("accept"));
        if let Ok(id) = HeaderValue::from_str(model.id()) {
            response.headers_mut().insert(MODEL_ID, id);
        }
        Ok(response)
    }
}

fn warnings(warnings: &[Warning]) -> Option<(HeaderName, HeaderValue)> {
    let mut pairs = form_urlencoded::Serializer::new(String::new());
    // Proxies refuse long headers.
    for Warning { code, message } in warnings.iter().take(5) {
        pairs.append_pair(code, &message[..message.floor_char_boundary(200)]);
    }
    let value = HeaderValue::from_str(&pairs.finish()).ok().filter(|value| !value.is_empty())?;
    Some((HeaderName::from_static(WARNINGS), value))
}
