//! The table that comes back: kept columns, filled gaps, reasons, descriptions and the three commands.

mod commands;
mod described_rows;
mod descriptions;
mod filled;
mod kept;
mod pictures;
mod reasons;

use serde_json::{Value, json};

use crate::support::*;

/// A normal of the columns `a` and `b`, with the means 10 and 20 and a correlation of 0.8.
fn pair_model(app: &App) -> Value {
    app.import(&json!({
        "model": {"type": "gaussian_mixture", "components": 1, "covariance": "full"},
        "columns": ["a", "b"],
        "parameters": {"weights": [1], "means": [[10, 20]], "covariances": [[[1, 0.8], [0.8, 1]]]}
    }))
}

/// Sends a file to a model's `route`, which may have a query, and gives the lines of the CSV answer.
#[track_caller]
fn csv(app: &App, model: &Value, route: &str, kind: &str, body: &str) -> Vec<String> {
    let path = format!("/models/{}/{route}", read::<String>(&model["id"]));
    let request = app.request("POST", &path).header("content-type", kind);
    let text = app.send(request.header("accept", "text/csv").body(body.to_owned())).expect(200);
    read::<String>(&text).lines().map(str::to_owned).collect()
}

fn fit_example(app: &App, name: &str, query: &str) -> Value {
    let body = data::file(&format!("examples/{name}"));
    let kind = if name.ends_with(".txt") { "text/plain" } else { "text/csv" };
    app.upload(&format!("/fit?{query}"), kind, body).expect(201)
}
