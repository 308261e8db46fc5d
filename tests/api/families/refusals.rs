//! What the new fields refuse, and how they say so.

use serde_json::json;

use super::{membership, regression};
use crate::support::*;

#[test]
fn a_value_outside_a_family_s_range_names_its_row() {
    let app = App::start();
    for (fields, cell, words) in [
        (json!({"family": "weibull"}), 0.0, "no density at 0"),
        (json!({"family": "weibull"}), -1.0, "negative"),
        (json!({"family": "negative_binomial"}), 0.5, "no count"),
        (json!({"family": "beta"}), 1.0, "between 0 and 1"),
        (json!({"truncation": {"x1": [0, 5]}}), 6.0, "from 0 to 5"),
    ] {
        let first = if fields["family"] == "beta" { 0.5 } else { 1.0 };
        let model = with(&json!({"type": "mixture", "components": 1}), fields);
        app.refuses(
            "/fit",
            &json!({"model": model, "data": [[first], [cell]]}),
            "/data/1/0",
            words,
        );
    }
    let late = json!({"type": "mixture", "family": "weibull", "entry": "x2"});
    app.refuses(
        "/fit",
        &json!({"model": late, "data": [[2, 1], [3, 4]]}),
        "/data/1/0",
        "from 4 on",
    );
    let counts = regression::request(
        json!({"family": "poisson"}),
        json!([{"x": 1, "y": 2}, {"x": 2, "y": -1}]),
    );
    app.refuses("/fit", &counts, "/data/1/y", "negative");
}

#[test]
fn a_field_that_does_not_suit_the_columns_is_named() {
    let app = App::start();
    let data =
        json!([{"y": 1, "x": 2, "c": "a"}, {"y": 2, "x": 3, "c": "b"}, {"y": 4, "x": 1, "c": "a"}]);
    let (mixture, lines) =
        (json!({"type": "mixture"}), json!({"type": "regression_mixture", "response": "y"}));
    for (base, fields, pointer, words) in [
        (&mixture, json!({"family": "never"}), "/component_families", "one component"),
        (&mixture, json!({"truncation": {"c": [0, 1]}}), "/truncation/c", "no order"),
        (
            &mixture,
            json!({"truncation": {"y": [3, 1]}}),
            "/truncation/y",
            "one possible value or none",
        ),
        (&mixture, json!({"truncation": {"z": [0, 1]}}), "/truncation/z", "`z`"),
        (&mixture, json!({"entry": "c"}), "/entry", "one column of times"),
        (&mixture, json!({"smoothing": -1}), "/smoothing", "from 0"),
        (&mixture, json!({"membership": ["z"]}), "/membership", "`z`"),
        (&lines, json!({"response": "z"}), "/response", "`z`"),
        (&lines, json!({"predictors": ["x", "z"]}), "/predictors/1", "`z`"),
        (&lines, json!({"predictors": ["y"]}), "/response", "another role"),
        (&lines, json!({"exposure": "x"}), "/exposure", "`poisson`"),
    ] {
        app.refuses(
            "/fit",
            &json!({"model": with(base, fields), "data": data}),
            &format!("/model{pointer}"),
            words,
        );
    }
    let start = json!({"model": lines, "data": data, "init": {"coefficients": [{"xx": 1}]}});
    app.refuses("/fit", &start, "/init/coefficients/0/xx", "`x`");
}

#[test]
fn statistics_of_no_fixed_size_are_unsupported_and_the_cause_is_named() {
    let app = App::start();
    let mixture = |fields| json!({"model": with(&json!({"type": "mixture", "components": 1}), fields), "data": [1, 2, 4, 7]});
    let counts = json!([{"x": 1, "y": 2}, {"x": 2, "y": 1}, {"x": 3, "y": 5}]);
    for (request, cause, has_sample) in [
        (mixture(json!({"family": "weibull"})), "`weibull`", true),
        (
            mixture(json!({"family": "poisson", "truncation": {"x1": [1, null]}})),
            "`truncation`",
            true,
        ),
        (membership::request(50), "`membership`", false),
        (
            regression::request(json!({"family": "poisson", "components": 1}), counts),
            "`poisson`",
            false,
        ),
    ] {
        let (model, rows) = (app.fit(&request), json!({"data": request["data"]}));
        let incremental =
            app.post("/fit", &with(&request, json!({"options": {"algorithm": "incremental"}})));
        for answer in [
            app.post_to(&model, "update", &rows),
            app.post_to(&model, "statistics", &rows),
            incremental,
        ] {
            assert!(answer.problem(422, "unsupported")["detail"].as_str().unwrap().contains(cause));
        }
        let sample = app.get(&format!("/models/{}/sample", model["id"].as_str().unwrap()));
        assert_eq!(sample.status, if has_sample { 200 } else { 422 });
    }
}
