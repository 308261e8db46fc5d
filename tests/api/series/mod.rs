//! The type `series`, `/watch` and `estep watch`.

mod changes;
mod contract;
mod shapes;
mod watch;

use std::f64::consts::TAU;

use serde::Serialize;
use serde_json::{Value, json};

use crate::support::*;

/// Midnight in UTC before Monday, 2 March 2026.
const START: i64 = 1_772_409_600;
/// The seconds between two rows, and the rows of a day.
const STEP: i64 = 1800;
const DAY: usize = 48;

/// A time and a value.
type Point = (i64, f64);

fn time(row: usize) -> i64 {
    START + STEP * row as i64
}

fn noise(rows: usize, seed: u64) -> Vec<f64> {
    data::normals(rows, 1, seed).concat()
}

/// From 120 at midnight to 280 at noon.
fn usual(row: usize) -> f64 {
    200.0 - 80.0 * (TAU * row as f64 / DAY as f64).cos()
}

/// The usual values, with a standard deviation of 5.
fn traffic(days: usize, seed: u64) -> Vec<Point> {
    let point = |(row, z): (usize, f64)| (time(row), usual(row) + 5.0 * z);
    noise(days * DAY, seed).into_iter().enumerate().map(point).collect()
}

/// Three weeks of traffic, and the `days` after them.
fn past_and_next(days: usize, seed: u64) -> (Vec<Point>, Vec<Point>) {
    let mut past = traffic(21 + days, seed);
    let next = past.split_off(21 * DAY);
    (past, next)
}

/// A request that `/fit` and `/watch` both take.
fn request(rows: impl Serialize) -> Value {
    json!({"model": {"type": "series"}, "columns": ["time", "load"], "data": rows})
}

/// The places of the flagged rows.
fn flagged(answer: &Value) -> Vec<usize> {
    let flags: Vec<Option<bool>> = read(&answer["is_anomaly"]);
    (0..flags.len()).filter(|&row| flags[row] == Some(true)).collect()
}

/// The text of each of the `incidents`, on a line of its own.
fn told(answer: &Value) -> String {
    let incidents: Vec<Value> = read(&answer["incidents"]);
    incidents.iter().map(|incident| read::<String>(&incident["text"]) + "\n").collect()
}

fn description(app: &App, model: &Value) -> String {
    app.get_from(model, "describe").to_string()
}

#[track_caller]
fn assert_says(text: &str, words: &str) {
    assert!(text.contains(words), "no {words:?} in {text}");
}
