//! Rows that were recorded only within a window, or only from their entry on.

use serde_json::{Value, json};

use super::fit_to_a_maximum;
use crate::support::*;

/// Without its zeros, a Poisson has the mean `rate / (1 - exp(-rate))`.
#[test]
fn a_poisson_without_its_zeros_has_the_closed_form() {
    let model = json!({"type": "mixture", "family": "poisson", "components": 1, "truncation": {"x1": [1, null]}});
    let model = App::start().fit(&json!({"model": model, "data": [1, 2, 3, 4], "weights": [32, 16, 6, 1], "options": {"tolerance": 1e-14}}));
    let rate: f64 = read(&model["parameters"]["components"][0]["x1"]["rate"]);
    assert_near(rate / -(-rate).exp_m1(), 86.0 / 55.0, 1e-6);
}

/// An exponential has no memory, so its rate is the events over the time at risk.
#[test]
fn late_entries_count_only_the_time_at_risk() {
    let model = json!({"type": "mixture", "family": "exponential", "components": 1, "entry": "x2", "event": "x3"});
    let data = json!([[5, 2, 1], [9, 8, 0], [4, null, 1], [7, 1, 1]]);
    let options = json!({"tolerance": 1e-14, "standard_errors": "information"});
    let model = App::start().fit(&json!({"model": model, "data": data, "options": options}));
    assert_near(&model["parameters"]["components"][0]["x1"]["rate"], 3.0 / 14.0, 1e-6);
    assert_near(
        &model["standard_errors"]["components"][0]["x1"]["rate"],
        3_f64.sqrt() / 14.0,
        1e-5,
    );
}

#[test]
fn the_density_is_conditional_on_the_whole_mixture_being_recorded() {
    let app = App::start();
    let components = [1.0, 0.2].map(|rate| json!({"t": {"family": "exponential", "rate": rate}}));
    let model = json!({"type": "mixture", "truncation": {"t": [1, 6]}});
    let model = app.import(
        &json!({"model": model, "parameters": {"weights": [0.6, 0.4], "components": components}}),
    );
    let above = |time: f64| 0.6 * (-time).exp() + 0.4 * (-0.2 * time).exp();
    let (density, recorded) =
        (0.6 * (-2_f64).exp() + 0.08 * (-0.4_f64).exp(), above(1.0) - above(6.0));
    let want = [density, above(4.0) - above(6.0), recorded].map(|chance| (chance / recorded).ln());
    assert_near(&app.predict(&model, json!([[2], [">4"], [null]]))["log_density"], want, 1e-12);

    let drawn = numbers(&app.get_from(&model, "sample?n=4000")["data"]);
    assert!(drawn.iter().all(|time| (1.0..=6.0).contains(time)));
    let share = drawn.iter().filter(|&&time| time > 4.0).count() as f64 / 4000.0;
    assert!((share - want[1].exp()).abs() < 0.02, "{share}");
}

#[test]
fn every_family_with_an_order_reaches_a_maximum_under_truncation_and_late_entry() {
    let app = App::start();
    let cases = [
        (json!({"family": "gaussian", "mean": 3, "variance": 2}), [2.0, 7.0]),
        (json!({"family": "lognormal", "log_mean": 1, "log_variance": 0.3}), [1.5, 9.0]),
        (json!({"family": "exponential", "rate": 0.4}), [1.0, 8.0]),
        (json!({"family": "gamma", "shape": 4, "rate": 1}), [2.0, 9.0]),
        (json!({"family": "weibull", "shape": 2, "scale": 4}), [1.0, 7.0]),
        (
            json!({"family": "student_t", "location": 3, "scale": 1, "degrees_of_freedom": 2}),
            [1.0, 40.0],
        ),
        (json!({"family": "beta", "alpha": 3, "beta": 4}), [0.2, 0.9]),
        (json!({"family": "poisson", "rate": 3}), [2.0, 7.0]),
        (json!({"family": "negative_binomial", "mean": 4, "size": 2}), [1.0, 30.0]),
    ];
    for (law, window) in cases {
        let model = json!({"type": "mixture", "family": law["family"], "components": 1, "truncation": {"x1": window}});
        let source =
            app.import(&json!({"model": model, "parameters": {"components": [{"x1": law}]}}));
        let values = numbers(&app.get_from(&source, "sample?n=400")["data"]);
        let cell = |(row, &value): (usize, &f64)| match row % 10 {
            0 => Value::Null,
            1 if value > 2.0 * window[0] => json!(format!(">{}", 2.0 * window[0])),
            _ => json!(value),
        };
        fit_to_a_maximum(
            &app,
            &json!({"model": model, "data": Vec::from_iter(values.iter().enumerate().map(cell))}),
        );
        let entered = values
            .iter()
            .enumerate()
            .map(|(row, &value)| [value, window[0] * (1 + row % 2) as f64]);
        let data = Vec::from_iter(entered.filter(|[value, entry]| value >= entry));
        fit_to_a_maximum(
            &app,
            &json!({"model": with(&model, json!({"entry": "x2"})), "data": data}),
        );
    }
}

#[test]
fn the_weights_are_those_of_the_whole_population() {
    let app = App::start();
    let values = data::normals(4000, 1, 3)
        .into_iter()
        .enumerate()
        .map(|(row, z)| z[0] + 6.0 * (row % 2) as f64);
    let model = json!({"type": "mixture", "components": 2, "truncation": {"x1": [-0.5, null]}});
    let model = fit_to_a_maximum(
        &app,
        &json!({"model": model, "data": Vec::from_iter(values.filter(|&value| value > -0.5))}),
    );
    assert_near(&model["parameters"]["weights"], [0.5, 0.5], 0.04);
}
