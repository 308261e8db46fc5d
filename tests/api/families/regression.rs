//! Mixtures of regressions.

use rand::RngExt;
use serde_json::{Value, json};

use super::fit_to_a_maximum;
use crate::support::*;

/// Rows of `x`, `plan` and `y`, in which every third is on a steeper line.
pub fn two_lines(rows: usize, seed: u64) -> Vec<Value> {
    let row = |(index, z): (usize, Vec<f64>)| {
        let (x, is_pro) = (5.0 + 2.0 * z[0], index % 2 == 0);
        let mean = if index % 3 == 0 { 1.0 + 3.0 * x } else { 8.0 - x + 2.0 * f64::from(is_pro) };
        json!({"x": x, "plan": if is_pro { "pro" } else { "free" }, "y": mean + 0.5 * z[1]})
    };
    data::normals(rows, 2, seed).into_iter().enumerate().map(row).collect()
}

pub fn request(fields: Value, rows: impl serde::Serialize) -> Value {
    json!({"model": with(&json!({"type": "regression_mixture", "response": "y"}), fields), "data": rows})
}

#[test]
fn the_number_of_lines_and_their_coefficients_are_found() {
    let app = App::start();
    let model =
        fit_to_a_maximum(&app, &request(json!({"components": [1, 2, 3]}), two_lines(600, 1)));
    let want = json!([{"(intercept)": 8, "x": -1, "plan=pro": 2}, {"(intercept)": 1, "x": 3, "plan=pro": 0}]);
    assert_near(&model["parameters"]["coefficients"], want, 0.25);
    assert_eq!(
        (&model["columns"], &model["parameters"]["levels"]),
        (&json!(["x", "plan", "y"]), &json!({"plan": ["free", "pro"]}))
    );
    assert_eq!((&model["warnings"], &model["fit"]["free_parameters"]), (&json!([]), &json!(9)));
}

#[test]
fn scores_are_the_naive_formula_s() {
    let app = App::start();
    let coefficients = json!([{"(intercept)": 1, "x": 2, "plan=pro": 1}, {"(intercept)": 0, "x": -1, "plan=pro": 0}]);
    let parameters = json!({"weights": [0.25, 0.75], "coefficients": coefficients, "variances": [1, 4], "levels": {"plan": ["free", "pro"]}});
    let model = app.import(&json!({"model": {"type": "regression_mixture", "response": "y"}, "parameters": parameters}));
    let answer = app.predict(
        &model,
        json!([[1, "pro", 3], [1, "free", null], [null, "pro", 3], [1, "gold", 3]]),
    );
    let parts = [0.25 * (-0.5_f64).exp(), 0.75 / 2.0 * (-2_f64).exp()];
    let total = parts[0] + parts[1];
    for (output, want) in [
        ("log_density", json!([(total / std::f64::consts::TAU.sqrt()).ln(), 0])),
        ("probabilities", json!([parts.map(|part| part / total), [0.25, 0.75]])),
        ("expected", json!([0.25, 0])),
    ] {
        let rows = answer[output].as_array().unwrap();
        assert_near(&rows[..2], want, 1e-12);
        assert_eq!(rows[2..], [Value::Null, Value::Null]);
    }
    assert_eq!(warning_codes(&answer), ["unseen_level"]);
    assert_eq!(app.predict(&model, json!([{"x": 1, "plan": "pro"}])).get("warnings"), None);

    let filled = app.post_to(&model, "impute", &json!({"data": [[1, "free", null]]})).expect(200);
    assert_eq!(filled["data"][0][1], "free");
    assert_near(&filled["data"], [1, 0], 1e-12);
    assert_near(&filled["variances"], [[0.0, 0.0, 0.25 * (1.0 + 9.0) + 0.75 * (4.0 + 1.0)]], 1e-12);
}

#[test]
fn counts_and_successes_reach_a_maximum_with_weights_and_gaps() {
    let (app, mut random) = (App::start(), data::random(2));
    let row = |(index, z): (usize, Vec<f64>)| {
        let linear = if index % 2 == 0 { 1.0 + z[0] } else { -2.0 - 0.5 * z[0] };
        let (trials, probability) = (8 + index % 9, 1.0 / (1.0 + (-linear).exp()));
        let successes = (0..trials).filter(|_| random.random_bool(probability)).count();
        json!({"x": (index % 50 != 7).then_some(z[0]), "n": trials, "y": (index % 50 != 9).then_some(successes)})
    };
    let rows = Vec::from_iter(data::normals(300, 1, 2).into_iter().enumerate().map(row));
    for fields in [
        json!({"family": "poisson", "exposure": "n"}),
        json!({"family": "binomial", "trials": "n"}),
    ] {
        let mut request = request(with(&fields, json!({"components": 2})), &rows);
        request["weights"] = (0..300).map(|row| 1 + row % 3).collect();
        let model = fit_to_a_maximum(&app, &request);
        assert!(warning(&model, "rows_ignored").starts_with("6 rows lack a predictor"));
    }
}

#[test]
fn the_rows_of_a_group_share_a_component() {
    let app = App::start();
    let row = |(index, z): (usize, Vec<f64>)| {
        let slope = if index % 40 < 15 { 1.0 } else { -1.0 };
        json!({"shop": format!("s{}", index % 40), "x": z[0], "y": slope * z[0] + z[1]})
    };
    let rows = Vec::from_iter(data::normals(800, 2, 3).into_iter().enumerate().map(row));
    let model = app.fit(&request(json!({"components": 2, "group": "shop"}), &rows));
    let labels: Vec<i32> = read(&app.predict(&model, &rows)["labels"]);
    assert!((0..800).all(|row| (labels[row] == labels[0]) == (row % 40 < 15)));

    let parameters = &model["parameters"];
    let of_group = |shop: usize| {
        let of_component = |k: usize| {
            let [intercept, slope, variance, weight] = [
                &parameters["coefficients"][k]["(intercept)"],
                &parameters["coefficients"][k]["x"],
                &parameters["variances"][k],
                &parameters["weights"][k],
            ]
            .map(read::<f64>);
            let density = |row: &Value| {
                let residual = read::<f64>(&row["y"]) - intercept - slope * read::<f64>(&row["x"]);
                (-residual * residual / variance / 2.0).exp()
                    / (std::f64::consts::TAU * variance).sqrt()
            };
            weight * rows[shop..].iter().step_by(40).map(density).product::<f64>()
        };
        (of_component(0) + of_component(1)).ln()
    };
    assert_near(&model["fit"]["log_likelihood"], (0..40).map(of_group).sum::<f64>(), 1e-10);
}

#[test]
fn collinear_predictors_and_separation_get_a_warning_and_finite_numbers() {
    let app = App::start();
    let rows =
        Vec::from_iter((0..40).map(|row| json!({"x": row, "twice": 2 * row + 1, "y": row >= 20})));
    let mut request = request(json!({"components": 1, "family": "binomial"}), rows);
    request["options"] = json!({"standard_errors": "information"});
    let model = app.fit(&request);
    assert!(
        warning(&model, "collinear_columns").contains("`twice`")
            && warning(&model, "separation").contains("`x`")
    );
    assert_eq!(
        (
            &model["parameters"]["coefficients"][0]["twice"],
            &model["standard_errors"]["coefficients"][0]["x"]
        ),
        (&json!(0.0), &Value::Null)
    );
    assert_near(&app.predict(&model, [[5, 11], [30, 61]])["expected"], [0, 1], 1e-4);
}

#[test]
fn a_start_is_kept_where_it_is_fixed() {
    let app = App::start();
    let init = json!({"coefficients": [{"(intercept)": 1, "x": 2.9}, {"plan=pro": 2}], "variances": [null, 0.3]});
    let fixed = ["/coefficients/0/(intercept)", "/coefficients/1/plan=pro", "/variances/1"];
    let model = app
        .fit(&with(&request(json!({}), two_lines(300, 2)), json!({"init": init, "fixed": fixed})));
    fixed.iter().for_each(|pointer| {
        assert_near(model["parameters"].pointer(pointer), init.pointer(pointer), 0.0)
    });
    assert_near(&model["parameters"]["coefficients"][0]["x"], 3.0, 0.02);
    assert_eq!(model["fit"]["free_parameters"], 6);
}

#[test]
fn normal_regressions_take_new_rows_and_shards() {
    let (app, rows) = (App::start(), two_lines(400, 4));
    let fit = |rows: &[Value], count: usize| app.fit(&request(json!({"components": count}), rows));
    let updated =
        app.post_to(&fit(&rows[..100], 1), "update", &json!({"data": rows[100..]})).expect(201);
    assert_near(&updated["parameters"], &fit(&rows, 1)["parameters"], 1e-8);

    let start = fit(&rows[..100], 2);
    let sums = app.post_to(&start, "statistics", &json!({"data": rows})).expect(200);
    let stepped = app.post_to(&start, "update", &sums).expect(201);
    let options = crate::gaussian::textbook(1);
    let direct = app
        .fit(&with(&request(json!({}), &rows), json!({"init": start["id"], "options": options})));
    assert_near(&stepped["parameters"], &direct["parameters"], 1e-8);
}

#[test]
fn a_refit_keeps_the_numbers_and_rows_without_a_response_do_not_drift() {
    let app = App::start();
    let old = app.fit(&with(
        &request(json!({}), two_lines(300, 5)),
        json!({"init": {"coefficients": [{"x": 3}, {"x": -1}]}}),
    ));
    let new = app.fit(&json!({"like": old["id"], "data": two_lines(300, 6)}));
    assert_near(&new["parameters"]["coefficients"][0]["x"], 3.0, 0.05);

    let changed = |field: &str, change: fn(f64) -> Value| {
        let mut rows = two_lines(300, 7);
        rows.iter_mut().for_each(|row| row[field] = change(read(&row[field])));
        app.post_to(&new, "drift", &json!({"data": rows})).expect(200)["drifted"].clone()
    };
    assert_eq!(
        [
            changed("y", |y| json!(y)),
            changed("y", |_| Value::Null),
            changed("y", |y| json!(y + 1.5))
        ],
        [false, false, true]
    );
}
