//! Mixing weights that depend on columns.

use rand::RngExt;
use serde_json::{Value, json};

use super::fit_to_a_maximum;
use crate::support::*;

/// The log-odds of the high group are `1.5 * age`, and 1 more in town.
pub fn request(rows: usize) -> Value {
    let mut random = data::random(1);
    let row = |(index, z): (usize, Vec<f64>)| {
        let is_town = index % 2 == 0;
        let is_high = random.random_bool(1.0 / (1.0 + (-1.5 * z[0] - f64::from(is_town)).exp()));
        json!({"y": 3.0 * f64::from(is_high) + z[1], "age": z[0], "home": if is_town { "town" } else { "farm" }})
    };
    let data = Vec::from_iter(data::normals(rows, 2, 1).into_iter().enumerate().map(row));
    json!({"model": {"type": "mixture", "components": 2, "membership": ["age", "home"]}, "data": data})
}

#[test]
fn the_weights_follow_their_columns_in_both_types_alike() {
    let app = App::start();
    let request = with(&request(1000), json!({"options": {"standard_errors": "information"}}));
    let model = fit_to_a_maximum(&app, &request);
    assert_eq!((&model["warnings"], &model["fit"]["free_parameters"]), (&json!([]), &json!(7)));
    for (name, want) in [("(intercept)", 0.0), ("age", 1.5), ("home=town", 1.0)] {
        let [got, error] = ["parameters", "standard_errors"]
            .map(|field| read::<f64>(&model[field]["membership"][1][name]));
        assert!((got - want).abs() < 3.5 * error && error < 0.25, "{name}: {got} ± {error}");
    }
    let lines = fit_to_a_maximum(
        &app,
        &with(&request, json!({"model": {"type": "regression_mixture", "response": "y"}})),
    );
    for field in ["parameters", "standard_errors"] {
        assert_near(&lines[field]["membership"], &model[field]["membership"], 1e-4);
    }
}

#[test]
fn a_row_s_weights_are_logistic_and_one_that_lacks_a_cell_scores_null() {
    let app = App::start();
    let model = app.import(&app.fit(&request(200)));
    let answer = app.predict(&model, json!([{"age": 2, "home": "town"}, {"y": 1, "home": "town"}]));
    let odds = numbers(&model["parameters"]["membership"][1])
        .iter()
        .zip([1.0, 2.0, 1.0])
        .map(|(a, b)| a * b)
        .sum::<f64>()
        .exp();
    assert_near(&answer["probabilities"][0], [1.0 / (1.0 + odds), odds / (1.0 + odds)], 1e-12);
    assert!(
        ["labels", "probabilities", "log_density", "tail_probability"]
            .iter()
            .all(|output| answer[output][1].is_null())
    );
    assert!(
        warning(&app.predict(&model, json!([{"y": 1, "home": "town"}])), "column_absent")
            .contains("`age`")
    );
}

#[test]
fn a_coefficient_can_be_fixed_and_a_perfect_column_is_flagged() {
    let app = App::start();
    let start =
        json!({"init": {"membership": [null, {"age": 0.5}]}, "fixed": ["/membership/1/age"]});
    let model = app.fit(&with(&request(200), start));
    assert_eq!(
        (&model["parameters"]["membership"][1]["age"], &model["fit"]["free_parameters"]),
        (&json!(0.5), &json!(6))
    );

    let data = Vec::from_iter(
        data::normals(100, 1, 2)
            .iter()
            .zip(0..)
            .map(|(z, row)| [z[0] + f64::from(20 * (row / 50)), f64::from(row)]),
    );
    let model = app.fit(
        &json!({"model": {"type": "mixture", "components": 2, "membership": ["x2"]}, "data": data}),
    );
    assert!(warning(&model, "separation").contains("`x2`"));
}
