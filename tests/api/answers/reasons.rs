//! `reasons` and `is_anomaly`, against conditional distributions that are worked out here.

use std::f64::consts::SQRT_2;

use serde_json::{Value, json};

use super::{csv, fit_example, pair_model};
use crate::auto::orders;
use crate::support::naive::Mixture;
use crate::support::*;

fn reasons(app: &App, model: &Value, rows: impl serde::Serialize) -> Vec<Vec<Value>> {
    let request = json!({"data": rows, "outputs": ["reasons"]});
    read(&app.post_to(model, "predict", &request).expect(200)["reasons"])
}

/// The expected value and the surprise of a cell, from the mixture's fill of it as a gap.
fn naive(mixture: &Mixture, row: &[f64], column: usize) -> [f64; 2] {
    let mut rest = row.to_vec();
    rest[column] = f64::NAN;
    let parts = mixture.conditionals(&rest);
    let total: f64 = parts.iter().map(|part| part.joint).sum();
    let mean = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
        let each = parts
            .iter()
            .map(|own| own.joint * of(own.mean[column], own.covariance[(column, column)]));
        each.sum::<f64>() / total
    };
    let tail = |mean: f64, variance: f64| {
        libm::erfc((row[column] - mean).abs() / variance.sqrt() / SQRT_2)
    };
    [mean(&|mean, _| mean), -mean(&tail).ln()]
}

#[track_caller]
fn assert_like(app: &App, model: &Value, mixture: &Mixture, rows: &Rows) {
    for (row, got) in rows.iter().zip(reasons(app, model, rows)) {
        let observed = (0..row.len()).filter(|&column| !row[column].is_nan());
        let mut want = Vec::from_iter(observed.map(|column| (naive(mixture, row, column), column)));
        want.sort_by(|a, b| b.0[1].total_cmp(&a.0[1]));
        assert_eq!(got.len(), want.len().min(3));
        for (got, (figures, column)) in got.iter().zip(want) {
            assert_eq!(
                (&got["column"], &got["value"]),
                (&model["columns"][column], &json!(row[column]))
            );
            assert_near([&got["expected"], &got["surprise"]], figures, 1e-5);
        }
    }
}

/// Rows of five correlated columns in two groups, and wider ones with up to two gaps.
fn training_and_fresh_rows() -> (Rows, Rows) {
    let row = |(at, z): (usize, Vec<f64>)| {
        Vec::from_iter(z.iter().map(|own| own + z[0] + 3.0 * (at % 2) as f64))
    };
    let rows = |count, seed| {
        Vec::from_iter(data::normals(count, 5, seed).into_iter().enumerate().map(row))
    };
    let mut fresh = rows(150, 2);
    for (at, row) in fresh.iter_mut().enumerate() {
        row[at % 5] += 3.0;
        [at % 7, at % 11].into_iter().filter(|&gap| gap < 5).for_each(|gap| row[gap] = f64::NAN);
    }
    (rows(300, 1), fresh)
}

#[test]
fn a_gaussian_mixture_conditions_on_the_other_cells() {
    let (app, (rows, fresh)) = (App::start(), training_and_fresh_rows());
    for covariance in ["full", "diag"] {
        let model =
            app.fit(&json!({"model": {"components": 2, "covariance": covariance}, "data": rows}));
        assert_like(&app, &model, &Mixture::read(&model["parameters"]), &fresh);
    }
}

#[test]
fn pca_and_independent_normals_agree_with_their_covariances() {
    let (app, (rows, fresh)) = (App::start(), training_and_fresh_rows());
    let matrix = |cell: &dyn Fn(usize, usize) -> f64| -> Rows {
        (0..5).map(|i| (0..5).map(|j| cell(i, j)).collect()).collect()
    };

    let pca = app.fit(&json!({"model": {"type": "pca", "components": 2}, "data": rows}));
    let (loadings, noise): (Rows, f64) =
        (read(&pca["parameters"]["loadings"]), read(&pca["parameters"]["noise_variance"]));
    let covariance = matrix(&|i, j| {
        loadings[i][0] * loadings[j][0]
            + loadings[i][1] * loadings[j][1]
            + noise * f64::from(i == j)
    });
    let normal =
        json!({"weights": [1], "means": [pca["parameters"]["mean"]], "covariances": [covariance]});
    assert_like(&app, &pca, &Mixture::read(&normal), &fresh);

    let model = app.fit(&json!({"model": {"type": "mixture", "components": 2}, "data": rows}));
    let of = |k: usize, column: usize, name: &str| -> f64 {
        read(&model["parameters"]["components"][k][format!("x{}", column + 1)][name])
    };
    let means = [0, 1].map(|k| [0, 1, 2, 3, 4].map(|column| of(k, column, "mean")));
    let covariances = [0, 1].map(|k| matrix(&|i, j| of(k, i, "variance") * f64::from(i == j)));
    let normals = json!({"weights": model["parameters"]["weights"], "means": means, "covariances": covariances});
    assert_like(&app, &model, &Mixture::read(&normals), &fresh);
}

#[test]
fn each_family_has_its_own_tails() {
    let app = App::start();
    let poisson = |mean: f64, count: i32| {
        (-mean).exp() * mean.powi(count) / libm::tgamma(f64::from(count) + 1.0)
    };
    let from = |mean: f64, least: i32| (least..100).map(|count| poisson(mean, count)).sum::<f64>();
    let binomial = |count: i32| {
        let ways = libm::tgamma(21.0)
            / libm::tgamma(f64::from(count) + 1.0)
            / libm::tgamma(f64::from(21 - count));
        ways * 0.2_f64.powi(count) * 0.8_f64.powi(20 - count)
    };
    for (term, cell, expected, tail, within) in [
        (json!({"family": "poisson", "rate": 3}), json!(11), 3.0, 2.0 * from(3.0, 11), 1e-9),
        (json!({"family": "poisson", "rate": 9}), json!(0), 9.0, 2.0 * poisson(9.0, 0), 1e-9),
        (
            json!({"family": "exponential", "rate": 2}),
            json!(">4"),
            0.5,
            2.0 * (-8.0_f64).exp(),
            1e-9,
        ),
        (json!({"family": "exponential", "rate": 2}), json!(0), 0.5, 1.0, 1e-9),
        (json!({"family": "bernoulli", "probability": 0.03}), json!(1), 0.03, 0.03, 1e-9),
        // A gamma of whole shape is the wait for so many events of a Poisson process.
        (
            json!({"family": "gamma", "shape": 4, "rate": 2}),
            json!(7),
            2.0,
            2.0 * (1.0 - from(14.0, 4)),
            5e-3,
        ),
        (
            json!({"family": "gamma", "shape": 4, "rate": 2}),
            json!(0.1),
            2.0,
            2.0 * from(0.2, 4),
            5e-3,
        ),
        (
            json!({"family": "binomial", "probability": 0.2}),
            json!(12),
            4.0,
            2.0 * (12..=20).map(binomial).sum::<f64>(),
            5e-3,
        ),
    ] {
        let trials = (term["family"] == "binomial").then_some("n");
        let model = app.import(&json!({
            "model": {"type": "mixture", "trials": trials}, "columns": ["x"],
            "parameters": {"weights": [1], "components": [{"x": term}]}
        }));
        let reason = &reasons(&app, &model, json!([{"x": cell, "n": 20}]))[0][0];
        assert_near([&reason["expected"], &reason["surprise"]], [expected, -tail.ln()], within);
    }
}

#[test]
fn auto_names_the_cell_that_was_spoiled() {
    let (app, rows) = (App::start(), orders(600, 3));
    for purpose in ["clusters", "anomalies"] {
        let model = app.fit(&json!({"model": {"purpose": purpose}, "data": rows}));
        let usual = json!({"amount": 20, "distance": 40, "items": 4, "tip": 0, "channel": "app", "gift": false});
        for (column, value, least, most) in
            [("amount", 9000, 12.0, 30.0), ("items", 80, 2.0, 7.0), ("tip", 300, 0.0, 0.0)]
        {
            let reason = &reasons(&app, &model, [with(&usual, json!({column: value}))])[0][0];
            assert!(
                reason["column"] == column && (least..=most).contains(&read(&reason["expected"])),
                "{reason}"
            );
        }
        let reason = &reasons(&app, &model, [with(&usual, json!({"channel": "fax"}))])[0][0];
        assert_eq!([&reason["value"], &reason["expected"]], ["fax", "app"]);
    }
}

#[test]
fn auto_names_a_cell_of_a_wide_table() {
    let app = App::start();
    let row = |z: Vec<f64>| Vec::from_iter((0..90).map(|at| z[at % 3] + 0.2 * z[3 + at]));
    let mut rows = Vec::from_iter(data::normals(301, 93, 4).into_iter().map(row));
    let mut odd = rows.pop().unwrap();
    let model = app.fit(&json!({"model": {"purpose": "anomalies"}, "data": rows}));
    let truth = odd[40];
    odd[40] += 2.0;
    let reason = &reasons(&app, &model, [odd])[0][0];
    assert!(model["parameters"]["projection"].is_object() && reason["column"] == "x41", "{reason}");
    assert!((read::<f64>(&reason["expected"]) - truth).abs() < 0.8, "{reason} for {truth}");
}

#[test]
fn csv_tells_the_notable_reasons_in_words() {
    let app = App::start();
    let route = "predict?outputs=is_anomaly,reasons&threshold=0.05";
    let lines = csv(&app, &pair_model(&app), route, "text/csv", "a,b\n10,20\n15.5,\n,\n");
    let want = [
        "is_anomaly,reason_1,reason_2,reason_3",
        "false,,,",
        r#"true,"a is 15.5, expected about 10",,"#,
        ",,,",
    ];
    assert_eq!(lines, want);
}

#[test]
fn they_come_only_on_request_and_only_with_a_density() {
    let app = App::start();
    let model = fit_example(&app, "faithful.csv", "components=2");
    let usual = app.predict(&model, data::faithful());
    assert!(
        ["is_anomaly", "reasons", "label_probability"].iter().all(|name| usual.get(name).is_none())
    );
    let request = json!({"data": data::faithful(), "outputs": ["is_anomaly", "label_probability"], "threshold": 0.2});
    let asked = app.post_to(&model, "predict", &request).expect(200);
    let flags = Vec::from_iter(numbers(&usual["tail_probability"]).iter().map(|&tail| tail < 0.2));
    let greatest =
        Vec::from_iter(read::<Rows>(&usual["probabilities"]).iter().map(|row| row[0].max(row[1])));
    assert_eq!(asked, json!({"label_probability": greatest, "is_anomaly": flags}));

    let centres =
        read::<String>(&fit_example(&app, "faithful.csv", "type=kmeans&components=2")["id"]);
    for output in ["is_anomaly", "reasons"] {
        app.get(&format!("/models/{centres}/predict?row=1,2&outputs={output}"))
            .problem(422, "unsupported");
    }
}

#[test]
fn a_wild_cell_has_a_finite_surprise_under_every_type() {
    let app = App::start();
    for query in [
        "components=2",
        "type=pca&components=1",
        "type=mixture&family=gamma&components=2",
        "purpose=anomalies",
    ] {
        let model = fit_example(&app, "faithful.csv", query);
        for found in reasons(&app, &model, [[3.0, 1e9], [3.0, 1e99], [1e99, 70.0]]) {
            assert!(read::<f64>(&found[0]["surprise"]) > 20.0, "{query}: {found:?}");
        }
    }
}

#[test]
fn an_expected_value_is_written_like_its_cell_and_differs_from_it() {
    let app = App::start();
    let reason = |model: &Value, rows: &str| {
        csv(&app, model, "predict?outputs=reasons", "text/csv", rows).remove(1)
    };
    let fever = app.import(&json!({
        "model": {"type": "gaussian_mixture", "covariance": "diag"}, "columns": ["heat"],
        "parameters": {"weights": [1], "means": [[36.7312]], "variances": [[1e-5]]}
    }));
    assert_eq!(reason(&fever, "heat\n36.7\n"), r#""heat is 36.7, expected about 36.73",,"#);

    // The laps lie evenly from 80 to 100 seconds.
    let laps = Vec::from_iter((0..210).map(|at| [format!("00:01:{}", 20 + at % 21)]));
    let spec = json!({"purpose": "anomalies", "components": 1});
    let model = app.fit(&json!({"model": spec, "columns": ["lap"], "data": laps}));
    let want = r#""lap is 00:09:00, expected about 00:01:30",,"#;
    assert_eq!(reason(&model, "lap\n00:09:00\n"), want);
    let in_units = reason(&model, "lap\n9min\n");
    let seconds = in_units.split(' ').nth(5).unwrap();
    assert_eq!(in_units, format!(r#""lap is 9min, expected about {seconds} seconds",,"#));
    assert_near(seconds.parse::<f64>().unwrap(), 90, 0.5);
}
