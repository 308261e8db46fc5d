//! The type `auto`. These tests hold it to its contract and to clear-cut outcomes, so that none of
//! them rests on one of its tuned constants.

mod anomalies;
mod density;
mod documents;
mod filling;
mod groups;
mod joint;
mod kinds;
mod naive;
mod odd_tables;
mod privacy;
mod routes;
mod simulated;
mod updates;
mod wide;

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};
pub use simulated::orders;

use crate::support::*;

const PURPOSES: [&str; 3] = ["clusters", "anomalies", "imputation"];

#[track_caller]
fn fit(app: &App, purpose: &str, rows: impl Serialize) -> Value {
    app.fit(&json!({"model": {"type": "auto", "purpose": purpose}, "data": rows}))
}

/// Spares the search where the number of components is not what is tested.
#[track_caller]
fn fit_of_size(app: &App, components: usize, rows: impl Serialize) -> Value {
    app.fit(&json!({"model": {"type": "auto", "components": components}, "data": rows}))
}

/// The scores of rows, with the outputs that an averaged model gives only on request.
#[track_caller]
fn all_scores(app: &App, model: &Value, batch: &Value) -> Value {
    let outputs = ["labels", "probabilities", "log_density", "anomaly_score", "tail_probability"];
    app.post_to(model, "predict", &with(batch, json!({"outputs": outputs}))).expect(200)
}

/// One output of predict. A `null` in it fails the test.
#[track_caller]
fn output(app: &App, model: &Value, name: &str, rows: impl Serialize) -> Vec<f64> {
    let request = json!({"data": rows, "outputs": [name]});
    numbers(&app.post_to(model, "predict", &request).expect(200)[name])
}

/// The cells of one column of an answer that has `columns`, out of its array `rows`.
#[track_caller]
fn column(answer: &Value, rows: &Value, name: &str) -> Vec<Value> {
    let at = read::<Vec<String>>(&answer["columns"]).iter().position(|own| own == name).unwrap();
    rows.as_array().unwrap().iter().map(|row| row[at].clone()).collect()
}

fn share<T>(items: &[T], is_counted: impl Fn(&T) -> bool) -> f64 {
    items.iter().filter(|item| is_counted(item)).count() as f64 / items.len() as f64
}

/// Expects as many labels as `groups`, with row `i` under that of group `i % groups`.
#[track_caller]
fn assert_finds(app: &App, model: &Value, rows: impl Serialize, groups: usize) {
    let labels = output(app, model, "labels", rows);
    let mut counts = BTreeMap::<i64, Vec<usize>>::new();
    for (at, &label) in labels.iter().enumerate() {
        counts.entry(label as i64).or_insert_with(|| vec![0; groups])[at % groups] += 1;
    }
    let placed: usize = counts.values().filter_map(|members| members.iter().max()).sum();
    assert!(
        counts.len() == groups && placed as f64 > 0.97 * labels.len() as f64,
        "{groups} groups came out as {counts:?}"
    );
}
