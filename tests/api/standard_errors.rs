//! Standard errors in a model's document. Their values are tested beside the models.

mod sampling;

use serde_json::{Value, json};

use crate::support::*;

fn by(method: &str, request: &Value) -> Value {
    with(request, json!({"options": {"standard_errors": method, "tolerance": 1e-12}}))
}

#[track_caller]
fn assert_ratios(got: &Value, want: impl serde::Serialize, within: f64) {
    let pairs =
        numbers(got).into_iter().zip(numbers(&json!(want))).filter(|pair| *pair != (0.0, 0.0));
    let ratios: Vec<f64> = pairs.map(|(got, want)| got / want).collect();
    assert_near(&ratios, vec![1.0; ratios.len()], within);
}

#[test]
fn a_boundary_is_null_and_a_fixed_value_has_no_error() {
    let app = App::start();
    let request = json!({
        "model": {"type": "mixture", "family": "poisson", "components": 1},
        "data": [[0, 3, 1], [0, 5, 1], [0, 4, 2]],
        "init": {"components": [{"x3": {"rate": 2}}]},
        "fixed": ["/components/0/x3"],
    });
    for method in ["information", "bootstrap"] {
        let model = app.fit(&by(method, &request));
        let errors = ["x1", "x2", "x3"]
            .map(|name| model["standard_errors"]["components"][0][name]["rate"].as_f64());
        assert!(matches!(errors, [None, Some(0.1..), Some(0.0)]), "{errors:?}");
        assert!(warning(&model, "on_boundary").contains("/components/0/x1/rate"));
    }
}

#[test]
fn what_the_data_cannot_settle_is_null() {
    let request = json!({"model": {"type": "mixture", "components": 2}, "data": [true, false], "weights": [30, 70]});
    let model = App::start().fit(&by("information", &request));
    assert_eq!(model["standard_errors"]["weights"], json!([null, null]));
    assert!(warning_codes(&model).contains(&"not_identified".to_owned()));
}

#[test]
fn failed_and_late_replicates_are_counted() {
    let app = App::start();
    let assay = json!({"model": {"type": "mixture", "family": "poisson", "components": 1}, "data": [">0", 0], "weights": [9, 1]});
    let model = app.fit(&by("bootstrap", &assay));
    // A resample has no negative tube with a chance of 0.9^10, or 35%.
    assert!(
        (50..90).contains(&read::<u32>(&model["fit"]["bootstrap"]["failed"])),
        "{}",
        model["fit"]
    );
    assert!(warning(&model, "standard_errors_incomplete").contains("no finite estimate"));

    let options = json!({"options": {"replicates": 10_000, "time_limit_ms": 1}});
    let late = app.fit(&with(&by("bootstrap", &data::example("faithful")), options));
    assert!(warning(&late, "standard_errors_incomplete").contains("time"));
    app.refuses(
        "/fit",
        &by("bootstrap", &data::example("iris-kmeans")),
        "/options/standard_errors",
        "no standard errors",
    );
}

#[test]
fn an_import_keeps_the_errors_of_every_family() {
    let app = App::start();
    let options = json!({"options": {"starts": 2, "replicates": 5}});
    let model = app.fit(&by("bootstrap", &with(&crate::mixture::drawn(&app, 300), options)));
    assert!(model["standard_errors"].is_object());
    assert_eq!(numbers(&model["fit"]["bootstrap"]).iter().sum::<f64>(), 5.0);
    assert_eq!(app.import(&model)["standard_errors"], model["standard_errors"]);
}
