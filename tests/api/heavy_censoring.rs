//! Fits in which nearly every cell is censored reach their optimum within the default limits.

use serde_json::{Value, json};

use crate::support::*;

const FAILURES: [f64; 6] = [310.0, 520.0, 640.0, 790.0, 880.0, 960.0];

#[track_caller]
fn fit(app: &App, model: Value, cells: Value, weights: Value) -> Value {
    let model = with(&json!({"type": "mixture", "components": 1}), model);
    let fitted = app.fit(&json!({"model": model, "data": cells, "weights": weights}));
    assert_eq!(fitted["fit"]["stop_reason"], "converged", "{}", fitted["parameters"]);
    fitted
}

/// The six failures, beside so many rows that have this `censored` cell.
#[track_caller]
fn beside_failures(app: &App, model: Value, censored: &str, count: f64) -> Value {
    let cells = FAILURES.iter().map(|&time| json!(time)).chain([json!(censored)]).collect();
    fit(app, model, cells, json!([1, 1, 1, 1, 1, 1, count]))
}

fn estimates(model: &Value) -> Vec<f64> {
    numbers(&model["parameters"]["components"])
}

#[test]
fn an_exponential_rate_is_the_failures_over_the_time_at_risk() {
    let app = App::start();
    for running in [1e2, 1e4, 1e7] {
        let want = 6.0 / (FAILURES.iter().sum::<f64>() + 1000.0 * running);
        let model = beside_failures(&app, json!({"family": "exponential"}), ">1000", running);
        assert_near(estimates(&model)[0] / want, 1.0, 1e-4);

        let rows = FAILURES.iter().map(|&time| json!([time, 1])).chain([json!([1000, 0])]);
        let model = json!({"family": "exponential", "event": "x2"});
        let model = fit(&app, model, rows.collect(), json!([1, 1, 1, 1, 1, 1, running]));
        assert_near(estimates(&model)[0] / want, 1.0, 1e-4);
    }
}

/// The values are SciPy's, from Nelder-Mead on `norm.logpdf` with `norm.logsf` or `norm.logcdf`.
#[test]
fn normal_and_lognormal_fits_match_scipy_on_either_side() {
    let app = App::start();
    for (family, censored, want, log_likelihood) in [
        ("gaussian", ">1000", [6533.1705, 1901537.3263], -108.9608824),
        ("gaussian", "<300", [-6346.4655, 2743845.0513], -110.0824286),
        ("lognormal", ">1000", [14.7937, 3.8622], -108.3780098),
        ("lognormal", "<300", [-7.3865, 10.6436], -111.4846371),
    ] {
        let model = beside_failures(&app, json!({"family": family}), censored, 2e5);
        assert_near(&model["fit"]["log_likelihood"], log_likelihood, 1e-7);
        assert_near(estimates(&model), want, 2e-3);
    }
}

/// With only zeros and positives, the share of zeros is `exp(-rate)`.
#[test]
fn a_poisson_rate_follows_from_a_few_zeros() {
    let app = App::start();
    for positives in [1e2, 1e4, 1e6] {
        let model =
            fit(&app, json!({"family": "poisson"}), json!([0, ">0"]), json!([3, positives]));
        assert_near(estimates(&model)[0], ((3.0 + positives) / 3.0_f64).ln(), 1e-4);
    }
}

#[test]
fn a_choice_of_size_reaches_the_optimum_of_each_family() {
    let app = App::start();
    for family in ["exponential", "lognormal", "gaussian"] {
        let [one, chosen] = [json!(1), json!([1, 2, 3])].map(|components| {
            beside_failures(&app, json!({"family": family, "components": components}), ">1000", 2e5)
        });
        assert_eq!(chosen["model"]["components"], 1, "{family}");
        assert_near(&chosen["fit"]["log_likelihood"], &one["fit"]["log_likelihood"], 1e-7);
    }
}

#[test]
fn an_update_with_censored_rows_moves_the_rate_to_that_of_all_rows() {
    let app = App::start();
    let model = beside_failures(&app, json!({"family": "exponential"}), ">1000", 1e4);
    let batch = json!({"data": [500, ">1000"], "weights": [6, 1e4]});
    let next = app.post_to(&model, "update", &batch).expect(201);
    assert_near(estimates(&next)[0] / (12.0 / (7100.0 + 2e7)), 1.0, 1e-2);
}
