//! Families with no closed M-step, truncation, membership and regressions.

mod answers;
mod lifetimes;
mod membership;
mod peers;
mod refusals;
mod regression;
mod shapes;
mod truncation;

use serde_json::{Value, json};

use self::shapes::drawn;
use crate::support::*;

/// The rows of a file in `examples/` as objects, with null for a gap.
fn example_rows(name: &str) -> Vec<Value> {
    let text = data::file(&format!("examples/{name}.csv"));
    let (header, body) = text.split_once('\n').unwrap();
    let cell = |text: &str| match text {
        "" | "NA" => Value::Null,
        _ => text.parse::<f64>().map_or(json!(text), |number| json!(number)),
    };
    let row = |line: &str| header.split(',').zip(line.split(',').map(cell)).collect();
    body.lines().map(row).collect()
}

/// The pointers to all numbers within `value`.
fn pointers(value: &Value, at: String) -> Vec<String> {
    let within = |(key, part): (String, &Value)| pointers(part, format!("{at}/{key}"));
    match value {
        Value::Number(_) => vec![at],
        Value::Array(parts) => (0..).map(|k| k.to_string()).zip(parts).flat_map(within).collect(),
        Value::Object(parts) => {
            parts.keys().cloned().zip(parts.values()).flat_map(within).collect()
        }
        _ => Vec::new(),
    }
}

/// Checks that the fit of `request` has the likelihood that scoring its rows gives, and that no small
/// change in one parameter raises that. Scoring shares no code with the M-steps.
#[track_caller]
fn fit_to_a_maximum(app: &App, request: &Value) -> Value {
    let model = app.fit(&with(request, json!({"options": {"tolerance": 1e-12}})));
    crate::ascent::assert_converged_without_a_fall(&model);
    let rows =
        json!({"data": request["data"], "columns": request["columns"], "outputs": ["log_density"]});
    let likelihood = |parameters: &Value| {
        let document =
            json!({"model": model["model"], "columns": model["columns"], "parameters": parameters});
        let answer = app.post_to(&app.import(&document), "predict", &rows).expect(200);
        let logs: Vec<Option<f64>> = read(&answer["log_density"]);
        let weight = |row: usize| request["weights"][row].as_f64().unwrap_or(1.0);
        logs.iter().enumerate().filter_map(|(row, &log)| Some(weight(row) * log?)).sum::<f64>()
    };
    let best = likelihood(&model["parameters"]);
    assert_near(&model["fit"]["log_likelihood"], best, 1e-9);
    let is_free =
        |pointer: &String| !pointer.contains("probabilities") && !pointer.starts_with("/weights");
    let free = pointers(&model["parameters"], String::new()).into_iter().filter(is_free);
    let share = model["parameters"]["weights"].get(1).map(|_| "/weights/0".to_owned());
    for (pointer, factor) in free.chain(share).flat_map(|own| [(own.clone(), 0.999), (own, 1.001)])
    {
        let mut moved = model["parameters"].clone();
        let old: f64 = read(moved.pointer(&pointer).unwrap());
        *moved.pointer_mut(&pointer).unwrap() = json!(old * factor);
        if pointer == "/weights/0" {
            moved["weights"][1] = json!(read::<f64>(&moved["weights"][1]) + old * (1.0 - factor));
        }
        assert!(
            likelihood(&moved) < best + 1e-6,
            "{pointer} times {factor} in {}",
            model["parameters"]
        );
    }
    model
}
