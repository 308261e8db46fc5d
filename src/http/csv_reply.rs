//! Answers in CSV, for `Accept: text/csv`.

use std::convert::Infallible;
use std::fmt::{Display, Write};

use axum::extract::FromRequestParts;
use axum::http::HeaderValue;
use axum::http::header::{ACCEPT, CONTENT_TYPE, VARY};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::reply;
use crate::api::{Imputation, Model, Prediction, Sample, Warning, Written};
use crate::error::Result;
use crate::models::Matrix;

/// CSV has no place for warnings, so they go in this header, as a query string of codes and messages.
pub const WARNINGS: &str = "estep-warnings";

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

#[derive(Default)]
pub struct CsvWriter {
    text: String,
    /// Where the current line starts.
    line: usize,
}

impl CsvWriter {
    fn plain(&mut self, cell: Option<impl Display>) {
        // Writing to a string cannot fail.
        let _ = cell.map(|cell| write!(self.text, "{cell}"));
        self.text.push(',');
    }

    /// Writes a number as JSON does, so that it reads back bit for bit. NaN is an empty cell.
    fn number(&mut self, value: f64) {
        match value.fract() == 0.0 && value.abs() < 1e15 {
            true => self.plain(Some(value)),
            false => self.plain(serde_json::Number::from_f64(value)),
        }
    }

    /// Writes text. A spreadsheet would run text that starts like a formula, so that gets a `'`.
    fn words(&mut self, text: &str) {
        let is_formula = (text.starts_with(['\t', '\r'])
            || text.trim_start().starts_with(['=', '+', '-', '@']))
            && !text.parse().is_ok_and(f64::is_finite);
        let guard = if is_formula { "'" } else { "" };
        // In some languages a spreadsheet parts cells at semicolons.
        match text.contains([',', ';', '\t', '"', '\r', '\n']) {
            true => self.plain(Some(format_args!("\"{guard}{}\"", text.replace('"', "\"\"")))),
            false => self.plain(Some(format_args!("{guard}{text}"))),
        }
    }

    fn cells(&mut self, rows: &Written, row: usize) {
        for (&value, levels) in rows.matrix.row(row).iter().zip(rows.levels.iter()) {
            match levels.as_ref().and_then(|levels| levels.names.get(value as usize)) {
                Some(name) if !value.is_nan() => self.words(name),
                _ => self.number(value),
            }
        }
    }

    /// The header, with `extra` renamed where a column has its name.
    fn header(&mut self, columns: &[String], extra: Option<&str>) {
        columns.iter().for_each(|name| self.words(name));
        let mut spellings =
            std::iter::successors(extra.map(str::to_owned), |name| Some(format!("{name}_")));
        spellings.find(|name| !columns.contains(name)).inspect(|name| self.words(name));
        self.end_line();
    }

    fn end_line(&mut self) {
        self.text.pop();
        // Readers skip a blank line, and the rows would no longer line up.
        self.text.push_str(if self.text.len() <= self.line { "\"\"\r\n" } else { "\r\n" });
        self.line = self.text.len();
    }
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

impl Tabular for Prediction {
    fn write(&self, model: &Model, writer: &mut CsvWriter) {
        let number = |writer: &mut CsvWriter, value: &f64| writer.number(*value);
        let parts = [
            narrow("node", &self.nodes, |writer, node| writer.words(node)),
            narrow("label", &self.labels, |writer, label| writer.plain(*label)),
            narrow("name", &self.names, |writer, name| writer.words(name.as_deref().unwrap_or(""))),
            wide("probability", &self.probabilities, model),
            wide("distance", &self.distances, model),
            wide("score", &self.scores, model),
            narrow("log_density", &self.log_density, number),
            narrow("tail_probability", &self.tail_probability, number),
            narrow("unseen_terms", &self.unseen_terms, number),
        ];
        let parts: Vec<_> = parts.into_iter().flatten().collect();
        writer.header(&Vec::from_iter(parts.iter().flat_map(|part| part.0.clone())), None);
        for row in 0..parts.first().map_or(0, |part| part.1) {
            parts.iter().for_each(|part| part.2(writer, row));
            writer.end_line();
        }
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// An imputation's copies follow one another, and a last column numbers them: 0 for the means.
impl Tabular for Imputation {
    fn write(&self, _: &Model, writer: &mut CsvWriter) {
        let has_draws = !self.draws.is_empty();
        writer.header(&self.columns, has_draws.then_some("draw"));
        for (draw, rows) in std::iter::once(&self.data).chain(&self.draws).enumerate() {
            for row in 0..rows.matrix.rows().count() {
                writer.cells(rows, row);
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
        writer.header(&self.columns, Some("label"));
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
