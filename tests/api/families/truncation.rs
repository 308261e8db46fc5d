//! Rows that were recorded only within a window, or only from their entry on.

use serde_json::json;

use crate::support::*;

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
    let want = [density, above(4.0) - above(6.0), recorded]
        .map(|probability| (probability / recorded).ln());
    assert_near(&app.predict(&model, json!([[2], [">4"], [null]]))["log_density"], want, 1e-12);

    let drawn = numbers(&app.get_from(&model, "sample?n=4000")["data"]);
    assert!(drawn.iter().all(|time| (1.0..=6.0).contains(time)));
    let share = drawn.iter().filter(|&&time| time > 4.0).count() as f64 / 4000.0;
    assert!((share - want[1].exp()).abs() < 0.02, "{share}");
}
