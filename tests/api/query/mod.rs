//! Any cell given the others: `/query`, `/sample` with `given`, and responses that are text.

mod distributions;
mod given;
mod outcomes;
mod requests;

use serde_json::{Value, json};

use crate::support::*;

fn path(model: &Value, rest: &str) -> String {
    format!("/models/{}/{rest}", read::<String>(&model["id"]))
}

#[track_caller]
fn targets(app: &App, model: &Value, request: Value) -> Value {
    app.post_to(model, "query", &request).expect(200)["targets"].take()
}

fn normal_cdf(z: f64) -> f64 {
    libm::erfc(-z / 2_f64.sqrt()) / 2.0
}

/// One normal, in which `b` given `a` has the mean `20 + 1.5 (a - 10)` and the deviation 2.
fn triple(app: &App) -> Value {
    app.import(&json!({
        "model": {"type": "gaussian_mixture", "components": 1, "covariance": "full"},
        "columns": ["a", "b", "apart"],
        "parameters": {"weights": [1], "means": [[10, 20, 0]], "covariances": [[[4, 6, 0], [6, 13, 0], [0, 0, 1]]]}
    }))
}

/// A quarter of the shops are busy: they have 9 calls a day and not 1, and are mostly in town.
fn shops(app: &App) -> Value {
    let shop = |rate: f64, town: f64, floors: [f64; 3]| {
        json!({
            "calls": {"family": "poisson", "rate": rate},
            "site": {"family": "categorical", "probabilities": {"town": town, "road": 1.0 - town}},
            "floors": {"family": "categorical", "probabilities": {"10": floors[2], "1": floors[0], "2": floors[1]}}
        })
    };
    app.import(&json!({
        "model": {"type": "mixture", "exposure": "days"},
        "columns": ["calls", "site", "floors"],
        "parameters": {"weights": [0.75, 0.25], "components": [shop(1.0, 0.2, [0.8, 0.2, 0.0]), shop(9.0, 0.9, [0.0, 0.4, 0.6])]}
    }))
}
