//! Data that do not settle a parameter, and rows that a model rules out.

use serde_json::{Value, json};

use crate::support::*;

fn mixture(family: &str, extra: Value) -> Value {
    with(&json!({"model": {"type": "mixture", "family": family}}), extra)
}

fn grouped(categories: Value, rows: Value) -> Value {
    json!({"model": {"type": "grouped_multinomial", "categories": categories}, "data": rows})
}

#[test]
fn a_component_censored_on_one_side_has_no_estimate() {
    let app = App::start();
    for family in ["poisson", "exponential", "gaussian"] {
        let labelled = json!({"data": [1, 2, 3, ">5", ">6"], "labels": ["a", "a", "a", "b", "b"]});
        app.refuses("/fit", &mixture(family, labelled), "/labels", "component 1 has no finite");
    }
    let cured =
        json!({"model": {"components": 2}, "data": [1, 2, 3, 0.5, 0.2, ">50", ">60", ">50"]});
    assert!(
        warning(&app.fit(&mixture("exponential", cured)), "not_identified").contains("component 1")
    );
}

#[test]
fn too_few_frequencies_are_reported() {
    let app = App::start();
    let coins = |trials: u32| {
        let rows = json!([[0, trials], [1, trials], [2, trials]]);
        let extra = json!({"model": {"components": 2, "trials": "x2"}, "data": rows, "weights": [30, 20, 40]});
        warning_codes(&app.fit(&mixture("binomial", extra))).contains(&"not_identified".to_owned())
    };
    assert!(coins(2) && !coins(3));
    let twins =
        grouped(json!({"x": "p/2 + q/2", "y": "p/2 + q/2", "z": "r"}), json!(["x", "y", "z"]));
    assert_eq!(warning_codes(&app.fit(&twins)), ["not_identified"]);
}

#[test]
fn an_impossible_row_is_named() {
    let app = App::start();
    let never = grouped(json!({"x": "p", "y": "q", "z": "0"}), json!(["x", "z"]));
    app.refuses("/fit", &never, "/data/1", "probability 0");
    let init = json!({"weights": [1], "components": [{"x1": {"family": "poisson", "rate": 0}}]});
    app.refuses(
        "/fit",
        &mixture("poisson", json!({"init": init, "data": [0, 0, 2]})),
        "/data/2",
        "probability 0",
    );
}

#[test]
fn weights_count_as_rows_when_levels_are_judged() {
    let levels = Vec::from_iter((0..25).map(|level| format!("level {level}")));
    let request = json!({"model": {"type": "mixture", "components": 1}, "data": levels, "weights": vec![5; 25]});
    assert_near(&App::start().fit(&request)["fit"]["log_likelihood"], -125.0 * 25_f64.ln(), 1e-12);
}

#[test]
fn a_narrow_interval_keeps_its_width_and_an_overflow_is_reported() {
    let app = App::start();
    let import = |entry: Value| {
        app.import(&json!({"model": {"type": "mixture"}, "parameters": {"weights": [1], "components": [{"x": entry}]}}))
    };
    let normal = import(json!({"family": "gaussian", "mean": 2, "variance": 1}));
    let want = 1e-20_f64.ln() - 2.0 - std::f64::consts::TAU.ln() / 2.0;
    assert_near(&app.predict(&normal, ["1e-20..2e-20"])["log_density"], want, 1e-12);
    let wide = import(json!({"family": "lognormal", "log_mean": 0, "log_variance": 1400}));
    let filled = app.post_to(&wide, "impute", &json!({"data": [null]})).expect(200);
    assert_eq!(warning_codes(&filled), ["no_answer"]);
}
