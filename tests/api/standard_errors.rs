//! Standard errors against closed forms, and the two methods against each other.

mod sampling;

use serde_json::{Value, json};

use crate::gaussian::STRUCTURES;
use crate::grouped::{linkage, linkage_estimate};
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
fn one_normal_has_the_textbook_errors() {
    let far = data::map_rows(&data::faithful(), |row| vec![row[0] + 1e6, row[1] * 1e-6]);
    let model =
        App::start().fit(&by("information", &json!({"model": {"components": 1}, "data": far})));
    let (errors, covariance): (_, Rows) =
        (&model["standard_errors"], read(&model["parameters"]["covariances"][0]));
    assert_ratios(&errors["means"], [0, 1].map(|j| (covariance[j][j] / 272.0).sqrt()), 1e-4);
    let of_cell = |(i, j): (usize, usize)| {
        ((covariance[i][i] * covariance[j][j] + covariance[i][j].powi(2)) / 272.0).sqrt()
    };
    assert_ratios(&errors["covariances"], [(0, 0), (0, 1), (1, 0), (1, 1)].map(of_cell), 1e-4);
    assert_eq!(errors["weights"], json!([0.0]));
}

#[test]
fn a_censored_rate_and_the_linkage_have_theirs() {
    let app = App::start();
    let request = json!({"model": {"type": "mixture", "family": "exponential", "components": 1}, "data": [3, 0, ">12.5", 4.5, ">10"]});
    assert_ratios(
        &app.fit(&by("information", &request))["standard_errors"]["components"],
        0.1 / 3.0_f64.sqrt(),
        1e-5,
    );

    let t = linkage_estimate();
    let error =
        (125.0 / (2.0 + t).powi(2) + 38.0 / (1.0 - t).powi(2) + 34.0 / (t * t)).sqrt().recip();
    assert_ratios(
        &app.fit(&by("information", &linkage()))["standard_errors"],
        [error, error],
        1e-5,
    );
    assert_ratios(&app.fit(&by("bootstrap", &linkage()))["standard_errors"], [error, error], 0.15);
}

/// Where the rows come from the model, both methods estimate the same thing.
#[test]
fn information_and_bootstrap_agree_for_every_structure() {
    let app = App::start();
    for structure in STRUCTURES {
        let spec = json!({"components": 2, "covariance": structure});
        let source = app.fit(
            &json!({"model": spec, "data": data::clusters(300, 3, 2, 1), "options": {"starts": 2}}),
        );
        let rows = data::with_gaps(read(&app.get_from(&source, "sample?n=800")["data"]), 0.02, 1);
        let request = json!({"model": spec, "data": rows, "options": {"starts": 2}});
        let [information, bootstrap] =
            ["information", "bootstrap"].map(|method| app.fit(&by(method, &request)));
        assert_eq!(
            (&information["warnings"], &bootstrap["fit"]["bootstrap"]),
            (&json!([]), &json!({"succeeded": 200, "failed": 0}))
        );
        assert_ratios(&information["standard_errors"], &bootstrap["standard_errors"], 0.25);
    }
}

#[test]
fn they_agree_for_every_family_too() {
    let app = App::start();
    let request = with(&crate::mixture::drawn(&app, 2000), json!({"options": {"starts": 2}}));
    let [information, bootstrap] =
        ["information", "bootstrap"].map(|method| app.fit(&by(method, &request)));
    assert_ratios(&information["standard_errors"], &bootstrap["standard_errors"], 0.2);
    assert_eq!(app.import(&bootstrap)["standard_errors"], bootstrap["standard_errors"]);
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
