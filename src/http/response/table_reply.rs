//! The choice among JSON, CSV, Excel, Parquet and Arrow for an answer that is a table.

use std::borrow::Cow;
use std::convert::Infallible;

use axum::extract::FromRequestParts;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::tabular::{AnswerTable, Tabular};
use super::{arrow_writer, csv_writer, json_lines_writer, reply, workbook_writer};
use crate::contract::{Model, Warning};
use crate::error::Result;
use crate::formats::{ARROW_FILE, ARROW_STREAM, CSV, CsvDialect, JSON_LINES, PARQUET, TSV, XLSX};
use crate::http::request::accept::media_ranges;
use crate::operations::ColumnCounts;

/// A table has no place for warnings, so they go in this header, as a query string of codes and messages.
pub const WARNINGS: &str = "estep-warnings";
/// The cells that impute filled, as a query string of columns and counts. The columns that do not
/// fit are added up under the empty name.
pub const FILLED: &str = "estep-filled";
/// The gaps that impute left, in the same form.
pub const UNFILLED: &str = "estep-unfilled";
/// The summary of a check, a synthesis or a watch in words, as the `text` of a query string.
pub const SUMMARY: &str = "estep-summary";
/// The number of incidents that `/watch` found.
pub const INCIDENTS: &str = "estep-incidents";
const MODEL_ID: HeaderName = HeaderName::from_static("estep-model-id");

/// The form that the client would most like.
#[derive(Clone, Copy)]
pub enum Accept {
    Json,
    /// In the dialect of the CSV that was sent, if its columns are kept.
    Csv,
    /// With commas and in UTF-8, whatever was sent.
    PlainCsv,
    Tsv,
    JsonLines,
    Workbook,
    Parquet,
    ArrowStream,
    ArrowFile,
}

const FORMS: [(&str, Accept); 8] = [
    ("application/json", Accept::Json),
    (CSV, Accept::Csv),
    (TSV, Accept::Tsv),
    (JSON_LINES, Accept::JsonLines),
    (XLSX, Accept::Workbook),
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
                let is_plain =
                    matches!(form, Self::Csv) && range.parameter("dialect") == Some("plain");
                (preferred, best) = (if is_plain { Self::PlainCsv } else { form }, quality);
            }
        }
        Ok(preferred)
    }
}

impl Accept {
    /// Writes the `answer` of a `model`.
    pub fn reply(self, model: &Model, answer: &(impl Tabular + Serialize)) -> Result<Response> {
        let mut response = self.write(answer)?;
        if let Ok(id) = HeaderValue::from_str(model.id()) {
            response.headers_mut().insert(MODEL_ID, id);
        }
        Ok(response)
    }

    pub fn write(self, answer: &(impl Tabular + Serialize)) -> Result<Response> {
        let table = || answer.table();
        let typed = |kind: &str, body: Vec<u8>| {
            let mut response = ([(CONTENT_TYPE, kind)], body).into_response();
            let counts = answer.gap_counts().into_iter().flatten().zip([FILLED, UNFILLED]);
            response.headers_mut().extend(warnings(answer.warnings()));
            response.headers_mut().extend(answer.summary().and_then(summary));
            response
                .headers_mut()
                .extend(counts.filter_map(|(counts, name)| counted(name, counts)));
            response
        };
        let text = |kind: &str, (body, charset): (Vec<u8>, &str)| {
            typed(&format!("{kind}; charset={}", charset.to_lowercase()), body)
        };
        let mut response = match self {
            Self::Json => reply::json(answer)?,
            Self::Csv | Self::PlainCsv => text(CSV, self.delimited(&table())?),
            Self::Tsv => text(TSV, self.delimited(&table())?),
            Self::JsonLines => typed(JSON_LINES, json_lines_writer::write(&table())?),
            Self::Workbook => typed(XLSX, workbook_writer::write(&table())?),
            Self::Parquet => typed(PARQUET, arrow_writer::parquet(&table())?),
            Self::ArrowStream => typed(ARROW_STREAM, arrow_writer::stream(&table())?),
            Self::ArrowFile => typed(ARROW_FILE, arrow_writer::file(&table())?),
        };
        response.headers_mut().insert(VARY, HeaderValue::from_static("accept"));
        Ok(response)
    }

    /// The table as delimited text, and the name of its encoding.
    fn delimited(self, table: &AnswerTable) -> Result<(Vec<u8>, &'static str)> {
        let own = table.sent_dialect().filter(|own| match self {
            Self::Csv => true,
            _ => matches!(self, Self::Tsv) && own.separator() == '\t',
        });
        let Some(dialect) = own else {
            let dialect = match self {
                Self::Tsv => table.sent_dialect().unwrap_or(CsvDialect::PLAIN).with_tabs(),
                _ => CsvDialect::PLAIN,
            };
            return Ok(dialect.encode(csv_writer::write(table, dialect, &[])));
        };
        let whole = table.file.filter(|_| table.has_whole_file);
        let blank_lines = whole.map_or(&[][..], |file| &file.lines.blank_lines);
        let text = csv_writer::filled_file(table)?;
        Ok(dialect.encode(text.unwrap_or_else(|| csv_writer::write(table, dialect, blank_lines))))
    }
}

/// A header that holds `pairs` as a query string, unless there are none.
fn header<'a>(
    name: &'static str,
    pairs: impl Iterator<Item = (&'a str, Cow<'a, str>)>,
) -> Option<(HeaderName, HeaderValue)> {
    let text = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let value = HeaderValue::from_str(&text).ok().filter(|value| !value.is_empty())?;
    Some((HeaderName::from_static(name), value))
}

/// Cuts `text` to at most `bytes`, since proxies refuse long headers.
fn cut(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

fn warnings(warnings: &[Warning]) -> Option<(HeaderName, HeaderValue)> {
    let first = warnings.iter().take(5);
    header(WARNINGS, first.map(|warning| (&*warning.code, cut(&warning.message, 200).into())))
}

/// As many whole lines of a summary as a proxy is sure to pass on.
fn summary(text: &str) -> Option<(HeaderName, HeaderValue)> {
    const MOST_BYTES: usize = 1600;
    let mut bytes = 0;
    let fits = |line: &&str| {
        bytes += form_urlencoded::byte_serialize(line.as_bytes()).map(str::len).sum::<usize>();
        bytes <= MOST_BYTES
    };
    let text = String::from_iter(text.split_inclusive('\n').take_while(fits));
    header(SUMMARY, [("text", text.trim_end().into())].into_iter())
}

fn counted(name: &'static str, counts: &ColumnCounts) -> Option<(HeaderName, HeaderValue)> {
    const MOST_COLUMNS: usize = 20;
    const MOST_BYTES: usize = 600;
    let mut bytes = 0;
    let fits = |(column, _): &&(String, usize)| {
        bytes +=
            8 + form_urlencoded::byte_serialize(column.as_bytes()).map(str::len).sum::<usize>();
        bytes <= MOST_BYTES
    };
    let (first, rest) =
        counts.0.split_at(counts.0.iter().take(MOST_COLUMNS).take_while(fits).count());
    let rest = Some(("", rest.iter().map(|count| count.1).sum())).filter(|_| !rest.is_empty());
    let pairs = first.iter().map(|(column, count)| (column.as_str(), *count)).chain(rest);
    header(name, pairs.map(|(column, count)| (column, count.to_string().into())))
}
