//! With no options, a table comes back as it was written, but for its gaps.

mod cells;
mod dialects;
mod margins;
mod property;
mod workbooks;

use reqwest::header::HeaderMap;
use serde_json::Value;

use crate::support::*;

const CSV: &str = "text/csv";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const FILL: &str = "impute?keep=*&round";

/// A quick model for filling the table in `body`.
#[track_caller]
fn fit(app: &App, kind: &str, body: impl Into<Vec<u8>>) -> Value {
    app.upload("/fit?purpose=imputation&components=1", kind, body).expect(201)
}

/// Sends a file of this `kind` to a model's `route`, and returns the answer of the type `accept`.
#[track_caller]
fn exchange(
    app: &App,
    (model, route): (&Value, &str),
    (kind, body): (&str, impl Into<Vec<u8>>),
    accept: &str,
) -> (Vec<u8>, HeaderMap) {
    let path = format!("/models/{}/{route}", read::<String>(&model["id"]));
    let request = app.request("POST", &path).header("content-type", kind).header("accept", accept);
    let response = app.respond(request.body(body.into()));
    let (status, headers) = (response.status(), response.headers().clone());
    let bytes = response.into_body().to_vec();
    assert_eq!(status, 200, "{}", String::from_utf8_lossy(&bytes));
    (bytes, headers)
}

#[track_caller]
fn answer(
    app: &App,
    (model, route): (&Value, &str),
    (kind, body): (&str, impl Into<Vec<u8>>),
) -> Value {
    serde_json::from_slice(&exchange(app, (model, route), (kind, body), "application/json").0)
        .unwrap()
}

/// The CSV `text` with its gaps filled by a model of itself.
#[track_caller]
fn filled(app: &App, text: &str) -> String {
    String::from_utf8(exchange(app, (&fit(app, CSV, text), FILL), (CSV, text), CSV).0).unwrap()
}

/// The `header`, and thirty rows below it.
fn table(header: &str, row: impl Fn(usize) -> String) -> String {
    format!("{header}\n{}", String::from_iter((0..30).map(|at| row(at) + "\n")))
}

/// A measurement that differs from row to row.
fn size(row: usize) -> String {
    format!("{}.{}", 10 + row * 7 % 23, row % 10)
}

fn kind_of<'a>(model: &'a Value, column: &str) -> &'a Value {
    let report = model["column_report"].as_array().unwrap();
    &report.iter().find(|line| line["name"] == column).unwrap()["kind"]
}
