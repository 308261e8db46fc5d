//! The Weibull, the negative binomial, Student's t and the beta.

use serde_json::{Value, json};

use crate::support::*;

fn truth() -> Value {
    let component = |shift: f64| {
        json!({
            "life": {"family": "weibull", "shape": 1.5 + 2.0 * shift, "scale": 3.0 + 9.0 * shift},
            "visits": {"family": "negative_binomial", "mean": 1.0 + 5.0 * shift, "size": 2.0 + 2.0 * shift},
            "gain": {"family": "student_t", "location": 1.0 + 6.0 * shift, "scale": 1.0 + shift, "degrees_of_freedom": 3.0 + 2.0 * shift},
            "share": {"family": "beta", "alpha": 2.0 + 4.0 * shift, "beta": 5.0 - 3.0 * shift},
        })
    };
    json!({
        "model": {"type": "mixture", "exposure": "years"},
        "parameters": {"weights": [0.4, 0.6], "components": [component(0.0), component(1.0)]},
    })
}

/// A request to fit rows drawn from [`truth`], with its families and none of its parameters.
pub fn drawn(app: &App, rows: usize) -> Value {
    let sample = app.get_from(&app.import(&truth()), &format!("sample?n={rows}&years=2"));
    let families = json!({"life": "weibull", "visits": "negative_binomial", "gain": "student_t", "share": "beta"});
    let model = with(&truth()["model"], json!({"components": 2, "families": families}));
    json!({"model": model, "columns": sample["columns"], "data": sample["data"]})
}

#[test]
fn a_fixed_parameter_stays_and_has_no_error() {
    let app = App::start();
    let fixed = [
        "/components/0/gain/degrees_of_freedom",
        "/components/1/life/shape",
        "/components/1/share/beta",
        "/components/0/visits/size",
    ];
    let extra = json!({"init": truth()["parameters"], "fixed": fixed, "options": {"standard_errors": "information"}});
    let model = app.fit(&with(&drawn(&app, 300), extra));
    assert_eq!(model["fit"]["free_parameters"], 19 - 4);
    for pointer in fixed {
        assert_eq!(model["parameters"].pointer(pointer), truth()["parameters"].pointer(pointer));
        assert_eq!(model["standard_errors"].pointer(pointer), Some(&json!(0.0)));
    }
}

#[test]
fn light_tails_and_even_counts_reach_the_ceiling_and_the_limit_s_likelihood() {
    let app = App::start();
    let rows = Vec::from_iter((0..200).map(|row| 3 + row % 4));
    for (family, limit) in [("negative_binomial", "poisson"), ("student_t", "gaussian")] {
        let [model, limit] = [family, limit].map(|family| app.fit(&json!({"model": {"type": "mixture", "family": family, "components": 1}, "data": rows})));
        assert!(warning(&model, "on_boundary").contains("ceiling"));
        assert_near(&model["fit"]["log_likelihood"], &limit["fit"]["log_likelihood"], 1e-3);
    }
}

#[test]
fn smoothing_adds_its_count_to_every_level() {
    let app = App::start();
    let data = json!([[true, "a"], [true, "a"], [true, "b"], [false, "c"]]);
    let request = json!({"model": {"type": "mixture", "smoothing": 0.5}, "data": data, "labels": [0, 0, 0, 1]});
    let model = app.fit(&request);
    let first = &model["parameters"]["components"][0];
    assert_near(&first["x1"]["probability"], 3.5 / 4.0, 1e-12);
    assert_near(
        &first["x2"]["probabilities"],
        json!({"a": 2.5 / 4.5, "b": 1.5 / 4.5, "c": 0.5 / 4.5}),
        1e-12,
    );
    assert_eq!(app.predict(&model, json!([[false, "a"]]))["labels"], json!([0]));
}
