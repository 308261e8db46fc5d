//! Cells that are only known to lie in an interval.

use serde_json::{Value, json};

use crate::support::*;

fn request(family: &str, rows: Value) -> Value {
    json!({"model": {"type": "mixture", "family": family, "components": 1}, "data": rows, "options": {"tolerance": 1e-14}})
}

fn column(model: &Value) -> &Value {
    &model["parameters"]["components"][0]["x1"]
}

#[test]
fn a_lifetime_rate_is_events_over_time_in_both_spellings() {
    let app = App::start();
    let plain = app.fit(&request("exponential", json!([3, 0, ">12.5", 4.5, ">=10"])));
    assert_near(column(&plain), 3.0 / 30.0, 1e-7);
    let rows = json!([[3, 1], [0, true], [12.5, 0], [4.5, 1], [10, false]]);
    let model = app.fit(&with(&request("exponential", rows), json!({"model": {"event": "x2"}})));
    assert_eq!((&model["parameters"], &model["columns"]), (&plain["parameters"], &json!(["x1"])));

    let running = app.get_from(&model, "predict?row=>20");
    assert_near(&running["log_density"], -2.0, 1e-6);
    assert_eq!(app.get_from(&model, "predict?x1=20&x2=0"), running);
    assert_eq!(app.predict(&model, [[20, 0]]), running);
    assert_eq!(app.predict(&model, [20]), app.predict(&model, [[20, 1]]));
    assert_eq!(running["tail_probability"], json!([0.0]));
}

#[test]
fn one_dilution_has_its_closed_form_and_no_growth_is_a_rate_of_zero() {
    let app = App::start();
    let assay = |rows: Value| {
        with(&request("poisson", rows), json!({"model": {"exposure": "x2"}, "weights": "x3"}))
    };
    let model = app.fit(&assay(json!([[">0", 0.1, 7], [0, 0.1, 3], [0, 0, 5]])));
    assert_near(column(&model), -0.3_f64.ln() / 0.1, 1e-6);
    assert_eq!(column(&app.fit(&assay(json!([[0, 0.1, 3], ["<2", 0.01, 3]]))))["rate"], 0.0);
    app.post("/fit", &assay(json!([[">0", 0.1, 3], [0, 0, 3], [0, 1, 0]])))
        .problem(422, "no_estimate");
}

#[test]
fn data_without_a_finite_estimate_are_refused_unless_it_is_fixed() {
    let app = App::start();
    for (family, rows, words) in [
        ("exponential", json!([">3", ">5", null]), "still running"),
        ("exponential", json!([0, "<5"]), "below a limit"),
        ("lognormal", json!(["<3", "<5"]), "below a limit"),
        ("gaussian", json!(["1..4", "2..6", ">0"]), "variance could be 0"),
        ("gaussian", json!(["<1", ">2", ">3"]), "any size"),
    ] {
        app.refuses("/fit", &request(family, rows), "/data", words);
    }
    let known =
        json!({"init": {"components": [{"x1": {"variance": 1}}]}, "fixed": ["/components"]});
    assert_near(
        column(&app.fit(&with(&request("gaussian", json!(["<1", ">2"])), known))),
        [1.5, 1.0],
        1e-6,
    );
}

#[test]
fn an_update_with_censored_rows_moves_the_rate_to_that_of_all_rows() {
    let app = App::start();
    let model = json!({"type": "mixture", "family": "exponential", "components": 1});
    let data = json!([310, 520, 640, 790, 880, 960, ">1000"]);
    let model = app.fit(&json!({"model": model, "data": data, "weights": [1, 1, 1, 1, 1, 1, 1e4]}));
    let batch = json!({"data": [500, ">1000"], "weights": [6, 1e4]});
    let next = app.post_to(&model, "update", &batch).expect(201);
    assert_near(numbers(column(&next))[0] / (12.0 / (7100.0 + 2e7)), 1.0, 1e-2);
}
