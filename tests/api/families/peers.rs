//! Figures of R 4.2 with survival 3.5, MASS 7.3 and flexmix 2.3, on the files in `examples/`.

use serde_json::{Value, json};

use super::example_rows;
use crate::support::*;

fn fit(model: Value, rows: Vec<Value>) -> Value {
    let options = json!({"standard_errors": "information", "tolerance": 1e-12});
    App::start().fit(&json!({"model": model, "data": rows, "options": options}))
}

/// Each line has a pointer, R's estimate and its standard error. Both may be off by a `share` of that error.
#[track_caller]
fn assert_agrees(model: &Value, share: f64, lines: &[(&str, f64, f64)]) {
    for &(pointer, estimate, error) in lines {
        let [got, ours] = ["parameters", "standard_errors"]
            .map(|field| read::<f64>(model[field].pointer(pointer).unwrap()));
        assert!(
            (got - estimate).abs().max((ours - error).abs()) < share * error,
            "{pointer}: {got} ± {ours}"
        );
    }
}

/// `survreg(Surv(days, died) ~ 1)`, whose errors are carried over by the delta method.
#[test]
fn a_weibull_is_survreg_s() {
    let model = fit(
        json!({"type": "mixture", "family": "weibull", "components": 1, "event": "died"}),
        example_rows("lung"),
    );
    assert_near(&model["fit"]["log_likelihood"], -1153.851188089, 1e-10);
    assert_agrees(
        &model,
        1e-4,
        &[
            ("/components/0/days/scale", 417.758665, 24.704539),
            ("/components/0/days/shape", 1.31684017, 0.08221074),
        ],
    );
}

/// `glm.nb(incidents ~ offset(log(service)))`. Its errors take the two parameters as orthogonal.
#[test]
fn a_negative_binomial_is_that_of_mass() {
    let model = json!({"type": "mixture", "family": "negative_binomial", "components": 1, "exposure": "service"});
    let model = fit(model, example_rows("ships"));
    assert_near(&model["fit"]["log_likelihood"], -84.6889307, 1e-8);
    assert_near(&model["parameters"]["components"][0]["incidents"]["size"], 2.92320433, 1e-5);
    assert_agrees(
        &model,
        0.06,
        &[
            ("/components/0/incidents/mean", 3.28593722e-3, 4.52388861e-4),
            ("/components/0/incidents/size", 2.92320433, 1.20715835),
        ],
    );
}

/// `refit` of `flexmix(bill_depth_mm ~ bill_length_mm, k = 2)`. flexmix corrects its variances for
/// the coefficients, and so stops a little short of the maximum.
#[test]
fn two_regressions_are_flexmix_s() {
    let model = json!({"type": "regression_mixture", "response": "bill_depth_mm", "predictors": ["bill_length_mm"], "components": 2});
    let searched = fit(model.clone(), example_rows("penguins"));
    assert!(read::<f64>(&searched["fit"]["log_likelihood"]) > -686.820286);

    // The best of flexmix's ten starts is a lower peak, so the figures are compared on that one.
    let lines = [[23.0, -0.16], [18.0, 0.02]]
        .map(|[level, slope]| json!({"(intercept)": level, "bill_length_mm": slope}));
    let init = json!({"weights": [0.6, 0.4], "coefficients": lines, "variances": [2, 1]});
    let options = json!({"standard_errors": "information", "tolerance": 1e-12});
    let model = App::start().fit(&json!({"model": model, "data": example_rows("penguins"), "init": init, "options": options}));
    let gain = read::<f64>(&model["fit"]["log_likelihood"]) + 686.820286;
    assert!((0.0..0.02).contains(&gain), "{gain}");
    assert_agrees(
        &model,
        0.02,
        &[
            ("/coefficients/0/(intercept)", 23.069616, 1.192678),
            ("/coefficients/0/bill_length_mm", -0.157859, 0.026395),
            ("/coefficients/1/(intercept)", 18.159319, 1.219630),
            ("/coefficients/1/bill_length_mm", 0.015457, 0.028147),
        ],
    );
}

/// `glm(incidents ~ service + offset(log(service)), poisson)` and `glm(male ~ bill_depth_mm + species, binomial)`.
#[test]
fn one_regression_is_glm_s() {
    let add = |mut row: Value, name: &str, cell: fn(&Value) -> Value| {
        row[name] = cell(&row);
        row
    };
    let ships = example_rows("ships")
        .into_iter()
        .map(|row| add(row, "months", |row| row["service"].clone()));
    let base = json!({"type": "regression_mixture", "components": 1});
    let model = fit(
        with(&base, json!({"family": "poisson", "response": "incidents", "exposure": "months"})),
        ships.collect(),
    );
    assert_near(&model["fit"]["log_likelihood"], -85.9125151, 1e-8);
    assert_agrees(
        &model,
        1e-4,
        &[
            ("/coefficients/0/(intercept)", -5.51542662, 0.0823523964),
            ("/coefficients/0/service", -3.068085e-5, 3.76953769e-6),
        ],
    );

    let birds = example_rows("penguins")
        .into_iter()
        .map(|row| add(row, "male", |row| json!(row["sex"].as_str().map(|sex| sex == "male"))));
    let fields = json!({"family": "binomial", "response": "male", "predictors": ["bill_depth_mm", "species"]});
    let model = fit(with(&base, fields), birds.collect());
    assert_near(&model["fit"]["log_likelihood"], -130.300469, 1e-8);
    assert_agrees(
        &model,
        1e-4,
        &[
            ("/coefficients/0/(intercept)", -42.25976152, 4.549123485),
            ("/coefficients/0/bill_depth_mm", 2.30836743, 0.248071416),
            ("/coefficients/0/species=Chinstrap", -0.28287484, 0.428199738),
            ("/coefficients/0/species=Gentoo", 7.84300494, 0.918465059),
        ],
    );
}
