//! The type `hidden_markov`.

mod contract;
mod fitting;
mod peers;
mod sequences;

use serde::Serialize;
use serde_json::{Value, json};

use crate::support::*;

/// Bell-shaped, with a variance of 1 and within 3 of 0. It is made by a formula, so that other
/// programs can be given the same numbers.
fn noise(rows: usize, mut seed: u64) -> Vec<f64> {
    let mut uniform = || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 11) as f64 / (1_u64 << 53) as f64
    };
    (0..rows).map(|_| 2.0 * (uniform() + uniform() + uniform()) - 3.0).collect()
}

/// Two states take turns, each for 20 rows.
fn state(row: usize) -> usize {
    row / 20 % 2
}

fn path(rows: usize) -> Vec<usize> {
    (0..rows).map(state).collect()
}

/// Noise around 0 in the first state, and around `gap` in the second.
fn levels(rows: usize, gap: f64) -> Vec<f64> {
    noise(rows, 1).into_iter().enumerate().map(|(row, z)| gap * state(row) as f64 + z).collect()
}

/// A fit that leaves the number of states open.
fn request(rows: impl Serialize) -> Value {
    json!({"model": {"type": "hidden_markov"}, "data": rows})
}

fn two_states(rows: impl Serialize) -> Value {
    with(&request(rows), json!({"model": {"components": 2}}))
}

/// Two unit normals at 0 and at 4, which last 10 and 5 rows.
fn known(app: &App) -> Value {
    let parameters = json!({
        "initial": [0.5, 0.5], "transitions": [[0.9, 0.1], [0.2, 0.8]],
        "means": [[0], [4]], "variances": [[1], [1]]
    });
    let model = json!({"type": "hidden_markov"});
    app.import(&json!({"model": model, "columns": ["x"], "parameters": parameters}))
}

#[track_caller]
fn every_output(app: &App, model: &Value, rows: impl Serialize) -> Value {
    let outputs = ["labels", "probabilities", "filtered", "next_state", "log_density"];
    app.post_to(model, "predict", &json!({"data": rows, "outputs": outputs})).expect(200)
}

fn total(answer: &Value) -> f64 {
    numbers(&answer["log_density"]).iter().sum()
}
