//! Answers in CSV, for `Accept: text/csv`.

use std::convert::Infallible;

use axum::extract::FromRequestParts;
use axum::http::header::{ACCEPT, CONTENT_TYPE, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::csv_writer::CsvWriter;
use super::reply;
use crate::api::{Imputation, Model, Prediction, Sample, Warning};
use crate::error::Result;
use crate::models::{MOST_REASONS, Matrix};

/// CSV has no place for warnings, so they go in this header, as a query string of codes and messages.
pub const WARNINGS: &str = "estep-warnings";
const MODEL_ID: HeaderName = HeaderName::from_static("estep-model-id");

/// Whether the client would rather have CSV than JSON.
#[derive(Clone, Copy)]
pub struct Accept {
    prefers_csv: bool,
}

impl<S: Sync> FromRequestParts<S> for Accept {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let values = parts.headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
        let (mut prefers_csv, mut best) = (false, 0.0);
        for range in values.flat_map(|value| value.split(',')) {
            let mut pieces = range.split(';').map(str::trim);
            let kind = pieces.next().unwrap_or_default();
            let quality =
                pieces.find_map(|piece| piece.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
            let is_csv = kind.eq_ignore_ascii_case("text/csv");
            if quality > best && (is_csv || kind.eq_ignore_ascii_case("application/json")) {
                (prefers_csv, best) = (is_csv, quality);
            }
        }
        Ok(Self { prefers_csv })
    }
}

impl Accept {
    pub fn reply(self, model: &Model, answer: &(impl Tabular + Serialize)) -> Result<Response> {
        let mut response = if self.prefers_csv { csv(model, answer) } else { reply::json(answer)? };
        response.headers_mut().insert(VARY, HeaderValue::from_static("accept"));
        if let Ok(id) = HeaderValue::from_str(model.id()) {
            response.headers_mut().insert(MODEL_ID, id);
        }
        Ok(response)
    }
}

fn csv(model: &Model, answer: &impl Tabular) -> Response {
    let mut writer = CsvWriter::default();
    answer.write(model, &mut writer);
    let mut response = ([(CONTENT_TYPE, "text/csv; charset=utf-8")], writer.text).into_response();
    let mut warnings = form_urlencoded::Serializer::new(String::new());
    // Proxies refuse long headers.
    for Warning { code, message } in answer.warnings().iter().take(5) {
        warnings.append_pair(code, &message[..message.floor_char_boundary(200)]);
    }
    if let Ok(value) = HeaderValue::from_str(&warnings.finish())
        && !value.is_empty()
    {
        response.headers_mut().insert(WARNINGS, value);
    }
    response
}

pub trait Tabular {
    fn write(&self, model: &Model, writer: &mut CsvWriter);

    fn warnings(&self) -> &[Warning];
}

/// One output of a prediction: its columns' names, its rows, and how to write one of them.
type Part<'a> = (Vec<String>, usize, Box<dyn Fn(&mut CsvWriter, usize) + 'a>);

fn narrow<'a, T>(
    name: &str,
    cells: &'a Option<Vec<T>>,
    write: fn(&mut CsvWriter, &T),
) -> Option<Part<'a>> {
    let cells = cells.as_ref()?;
    Some((
        vec![name.to_owned()],
        cells.len(),
        Box::new(move |writer, row| write(writer, &cells[row])),
    ))
}

fn wide<'a>(name: &str, matrix: &'a Option<Matrix>, model: &Model) -> Option<Part<'a>> {
    let matrix = matrix.as_ref()?;
    let title = |index| match index < model.components() {
        true => format!("{name}_{index}"),
        false => format!("{name}_noise"),
    };
    let write = move |writer: &mut CsvWriter, row| {
        let cells = matrix.row(row);
        cells
            .iter()
            .for_each(|&cell| writer.number(if cells[0].is_nan() { f64::NAN } else { cell }));
    };
    Some(((0..matrix.width).map(title).collect(), matrix.rows().count(), Box::new(write)))
}

/// A column for each reason, in words.
fn reasons<'a>(answer: &'a Prediction) -> Option<Part<'a>> {
    let reasons = answer.reasons.as_ref()?;
    let write = move |writer: &mut CsvWriter, row: usize| {
        let is_anomaly = answer.is_anomaly.as_ref().is_some_and(|flags| flags[row]);
        let mut texts = reasons.in_words(row, is_anomaly);
        (0..MOST_REASONS).for_each(|_| writer.words(&texts.next().unwrap_or_default()));
    };
    let titles = (1..=MOST_REASONS).map(|number| format!("reason_{number}"));
    Some((titles.collect(), reasons.rows(), Box::new(write)))
}

impl Tabular for Prediction<'_> {
    fn write(&self, model: &Model, writer: &mut CsvWriter) {
        let number = |writer: &mut CsvWriter, value: &f64| writer.number(*value);
        let parts = [
            narrow("node", &self.nodes, |writer, node| writer.words(node)),
            narrow("label", &self.labels, |writer, label| writer.plain(*label)),
            narrow("name", &self.names, |writer, name| writer.words(name.as_deref().unwrap_or(""))),
            narrow("label_probability", &self.label_probability, number),
            wide("probability", &self.probabilities, model),
            wide("distance", &self.distances, model),
            wide("score", &self.scores, model),
            narrow("log_density", &self.log_density, number),
            narrow("is_anomaly", &self.is_anomaly, |writer, flag| writer.plain(Some(flag))),
            narrow("anomaly_score", &self.anomaly_score, number),
            narrow("tail_probability", &self.tail_probability, number),
            narrow("unseen_terms", &self.unseen_terms, number),
            reasons(self),
        ];
        let parts: Vec<_> = parts.into_iter().flatten().collect();
        writer.header(self.kept, parts.iter().flat_map(|part| &part.0).map(String::as_str));
        for row in 0..parts.first().map_or(0, |part| part.1) {
            writer.kept(self.kept, row);
            parts.iter().for_each(|part| part.2(writer, row));
            writer.end_line();
        }
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// An imputation's copies follow one another, and a last column numbers them: 0 for the means.
impl Tabular for Imputation<'_> {
    fn write(&self, _: &Model, writer: &mut CsvWriter) {
        let has_draws = !self.draws.is_empty();
        let kept = self.kept.as_deref().filter(|_| self.data.as_sent().is_none());
        writer.header(
            kept,
            self.columns.iter().map(String::as_str).chain(has_draws.then_some("draw")),
        );
        for (draw, rows) in std::iter::once(&self.data).chain(&self.draws).enumerate() {
            for row in 0..rows.filled.matrix.rows().count() {
                writer.kept(kept, row);
                match rows.as_sent() {
                    Some(table) => (table.row(row))
                        .for_each(|cell| writer.filled(cell, table.layout.has_decimal_comma)),
                    None => writer.cells(&rows.filled, row),
                }
                if has_draws {
                    writer.plain(Some(draw));
                }
                writer.end_line();
            }
        }
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl Tabular for Sample {
    fn write(&self, _: &Model, writer: &mut CsvWriter) {
        writer.header(None, self.columns.iter().map(String::as_str).chain(["label"]));
        for (row, label) in self.labels.iter().enumerate() {
            writer.cells(&self.data, row);
            writer.plain(Some(label));
            writer.end_line();
        }
    }

    fn warnings(&self) -> &[Warning] {
        &[]
    }
}
