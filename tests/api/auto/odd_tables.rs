//! Tiny, constant, empty and ragged tables get a working model or a clear 422.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use super::PURPOSES;
use crate::support::*;

/// Whether the fit was accepted. JSON has no NaN, so one would come as a `null`, on which
/// `numbers` fails.
#[track_caller]
fn assert_works_or_is_refused(app: &App, request: &Value) -> bool {
    // The test's output names the case when an assertion fails.
    println!("{request}");
    let answer = app.post("/fit", request);
    if answer.status == 422 {
        assert!(read::<String>(&answer.body["detail"]).len() > 10);
        assert_ne!(answer.body["code"], "no_estimate", "{}", answer.body);
        return false;
    }
    let model = answer.expect(201);
    let names: Vec<String> =
        (1..=request["data"][0].as_array().unwrap().len()).map(|at| format!("x{at}")).collect();
    let batch = json!({"columns": names, "data": request["data"]});
    let scores = super::all_scores(app, &app.import(&model), &batch);
    assert_near(
        &model["fit"]["log_likelihood"],
        numbers(&scores["log_density"]).iter().sum::<f64>(),
        1e-8,
    );
    assert_eq!(numbers(&scores["anomaly_score"]).len(), numbers(&scores["labels"]).len());
    assert!(numbers(&scores["tail_probability"]).iter().all(|tail| (0.0..=1.0).contains(tail)));

    let filled = app.post_to(&model, "impute", &with(&batch, json!({"draws": 1}))).expect(200);
    let sample = app.get_from(&model, "sample?n=5");
    for rows in [&filled["data"], &filled["variances"], &filled["draws"][0], &sample["data"]] {
        // Only a tick box stays blank.
        let encodings = model["parameters"]["encodings"].as_array().unwrap();
        let is_tick_box = |encoding: &Value| encoding["levels"][1] == "";
        let is_whole = |row: &Vec<Value>| {
            row.iter()
                .zip(encodings)
                .all(|(cell, encoding)| !cell.is_null() || is_tick_box(encoding))
        };
        assert!(read::<Vec<Vec<Value>>>(rows).iter().all(is_whole), "{rows}");
    }
    for rest in ["table", "plot.svg"] {
        assert!(!app.get_from(&model, rest).to_string().contains("NaN"), "{rest}");
    }
    app.import(&app.post_to(&model, "update", &batch).expect(201));
    true
}

#[test]
fn a_table_with_nothing_to_model_is_refused_with_the_reason() {
    let app = App::start();
    for (rows, words) in [
        (json!([]), "no rows"),
        (json!([[1, "a"]]), "the same in every row"),
        (json!([[1, "a"], [1, "a"], [null, "a"], [1, "a"]]), "the same in every row"),
        (json!([["a"], ["b"]]), "no two rows have the same level"),
        (json!([[null], [null]]), "missing"),
        (json!(Vec::from_iter(0..50)), "identifier"),
    ] {
        let problem =
            app.post("/fit", &json!({"model": {"type": "auto"}, "data": rows})).expect(422);
        assert!(read::<String>(&problem["detail"]).contains(words), "{rows}: {problem}");
    }
}

#[test]
fn tiny_tables_get_a_working_model() {
    let app = App::start();
    for rows in [
        json!([[1], [2]]),
        json!([["a"], ["b"], ["a"]]),
        json!([[true, 1.5], [false, null], [null, 2.5]]),
        json!([[1, 7, "a"], [2, 7, "a"], [4, 7, "b"], [null, null, null]]),
        json!([[1, 2], [2, 4], [3, 6], [4, 8], [5, 10]]),
        json!([[0], [0], [0], [0], [0], [0], [0], [0], [0], [0], [0], [1e9], [3]]),
        json!(data::normals(3, 120, 1)),
    ] {
        for purpose in PURPOSES {
            assert!(assert_works_or_is_refused(
                &app,
                &json!({"model": {"purpose": purpose}, "data": rows})
            ));
        }
    }
}

#[test]
fn more_components_than_distinct_rows_are_refused() {
    let request = json!({"model": {"type": "auto", "components": 3}, "data": ["a", "b", "a", "b"]});
    App::start().refuses("/fit", &request, "/model/components", "distinct");
}

const SHAPES: usize = 14;

/// The cell in row `at` of a column of this `shape`, from a standard normal `z`.
fn cell(shape: usize, at: usize, z: f64) -> Value {
    match shape {
        0 => json!(z),
        1 => json!((8.0 * z).exp()),
        2 => json!(1e90 * z),
        3 => json!(1e-90 * z),
        4 => json!(1.7e15 + (3.0 * z).round()),
        5 => json!(z.max(0.0)),
        6 => json!(z.abs().round()),
        7 => json!(if at == 1 { -1e30 } else { z }),
        8 => json!(u8::from(at == 0)),
        9 => json!(7),
        10 => json!(z > 0.0),
        11 => json!(format!("level {}", (2.0 * z).round())),
        12 if z > 1.2 => json!("unknown"),
        _ => json!(at as f64 / 2.0),
    }
}

#[test]
fn random_odd_tables_get_a_working_model_or_a_422() {
    let (app, accepted) = (App::start(), std::cell::Cell::new(0));
    let choices = (
        prop::sample::select(&[1, 2, 3, 5, 11, 30, 70][..]),
        prop::collection::vec((0..SHAPES, prop::sample::select(&[0.0, 0.0, 0.3, 0.9][..])), 1..6),
        prop::sample::select(&PURPOSES[..]),
        prop::option::weighted(0.3, 1..4_usize),
        0..1000_u64,
    );
    let config = Config {
        cases: 100,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..Config::default()
    };
    let outcome =
        TestRunner::new(config).run(&choices, |(count, columns, purpose, components, seed)| {
            let mut random = data::random(seed);
            let mut draw = |at, &(shape, gaps)| {
                let z = random.sample(StandardNormal);
                if random.random_bool(gaps) { Value::Null } else { cell(shape, at, z) }
            };
            let rows = Vec::from_iter(
                (0..count).map(|at| Vec::from_iter(columns.iter().map(|column| draw(at, column)))),
            );
            let request =
                json!({"model": {"purpose": purpose, "components": components}, "data": rows});
            accepted
                .update(|so_far| so_far + usize::from(assert_works_or_is_refused(&app, &request)));
            Ok(())
        });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(accepted.get() > 50, "only {} tables were accepted", accepted.get());
}
