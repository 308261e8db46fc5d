//! The documents of Gaussian mixtures. Their numerics are tested beside the code.

use serde_json::{Value, json};

pub use crate::support::naive::STRUCTURES;
use crate::support::naive::{Mixture, assert_form};
use crate::support::*;

pub fn textbook(iterations: usize) -> Value {
    json!({"max_iterations": iterations, "tolerance": 0, "accelerate": false})
}

/// The figures are those of mclust 6.0.0.
#[test]
fn old_faithful_matches_mclust() {
    let model = App::start().fit(&data::example("faithful"));
    let fit = &model["fit"];
    assert_near(
        [&fit["log_likelihood"], &fit["bic"], &fit["icl"]],
        [-1130.264, 2322.192, 2322.70],
        1e-5,
    );
    assert_near(&fit["aic"], 2.0 * 11.0 + 2.0 * 1130.264, 1e-6);
    assert_near(&model["parameters"]["means"], [[2.0364, 54.4785], [4.2897, 79.9681]], 1e-4);
    assert_eq!((&fit["rows"], &fit["stop_reason"]), (&json!(272), &json!("converged")));
    assert_eq!((&model["warnings"], &model["candidates"]), (&json!([]), &json!([])));
}

#[test]
fn a_limit_returns_a_model_with_its_true_likelihood() {
    let (app, rows) = (App::start(), data::clusters(20_000, 4, 3, 6));
    for (options, reason) in [
        (json!({"time_limit_ms": 1}), "time_limit"),
        (json!({"max_iterations": 1}), "max_iterations"),
    ] {
        let model = app.fit(&json!({"model": {"components": 5, "covariance": "tied"}, "data": rows, "options": options}));
        assert_eq!(model["fit"]["stop_reason"], reason);
        assert!(warning(&model, "not_converged").contains("raise"));
        let total: f64 = numbers(&app.predict(&model, &rows)["log_density"]).iter().sum();
        assert_near(&model["fit"]["log_likelihood"], total, 1e-11);
        assert_form("EEE", &Mixture::read(&model["parameters"]).covariances);
    }
}

#[test]
fn only_structures_with_correlations_give_matrices() {
    let app = App::start();
    for (name, columns) in [("full", 1), ("tied", 2), ("diag", 1), ("spherical", 2)] {
        let model = json!({"components": 1, "covariance": name});
        let model = app.fit(&json!({"model": model, "data": data::normals(20, columns, 1)}));
        assert_eq!(
            model["parameters"].get("covariances").is_some(),
            matches!(name, "full" | "tied")
        );
    }
}

#[test]
fn noise_has_a_weight_of_its_own_and_the_label_minus_one() {
    let (app, mut rows) = (App::start(), data::clusters(200, 2, 2, 3));
    rows.extend(data::map_rows(&data::normals(20, 2, 4), |z| vec![30.0 * z[0], 30.0 * z[1]]));
    let model = app.fit(&json!({"model": {"components": 2, "noise": true}, "data": rows}));
    let (weights, noise) = (&model["parameters"]["weights"], &model["parameters"]["noise"]);
    assert_near(numbers(weights).iter().sum::<f64>(), 1.0 - read::<f64>(&noise["weight"]), 1e-12);
    let scores = app.predict(&model, [[5000.0; 2]]);
    assert_eq!(scores["labels"], json!([-1]));
    let uniform = read::<f64>(&noise["weight"]).ln() + read::<f64>(&noise["log_density"]);
    assert_near(&scores["log_density"], uniform, 1e-12);
}
