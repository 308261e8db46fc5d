//! The Weibull, the negative binomial, Student's t and the beta.

use serde_json::{Value, json};

use super::fit_to_a_maximum;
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

/// The densities are those of SciPy.
#[test]
fn each_has_its_textbook_density_and_tails() {
    let app = App::start();
    let single = json!({"weights": [1], "components": [truth()["parameters"]["components"][1]]});
    let model = app.import(&with(&truth(), json!({"parameters": single})));
    for (query, want) in [
        ("life=9", -2.316703329644),
        ("life=>40", -67.6200688278),
        ("life=<0.01", -24.81526892522),
        ("life=5..6", -3.244857329272),
        ("visits=9&years=2", -2.740688550193),
        ("visits=>60&years=1", -23.198482518),
        ("visits=2..4&years=1", -1.142960492965),
        ("gain=-3", -7.037045177299),
        ("gain=>1000", -28.78770464469),
        ("gain=<-20", -10.82121411839),
        ("gain=6..9", -0.6946646706559),
        ("share=0.3", -2.638869347285),
        ("share=<0.01", -25.69371934141),
        ("share=>0.999", -10.77432200881),
        ("share=0.5..0.6", -2.342049675881),
    ] {
        assert_near(&app.get_from(&model, &format!("predict?{query}"))["log_density"], want, 1e-10);
    }
}

#[test]
fn a_fit_recovers_the_model_that_its_rows_came_from() {
    let app = App::start();
    let request = with(&drawn(&app, 3000), json!({"options": {"standard_errors": "information"}}));
    let model = app.fit(&request);
    assert_eq!(
        (&model["warnings"], &model["fit"]["free_parameters"]),
        (&json!([]), &json!(1 + 2 * 9))
    );
    for pointer in super::pointers(&truth()["parameters"], String::new()) {
        let [got, error, want] =
            [&model["parameters"], &model["standard_errors"], &truth()["parameters"]]
                .map(|all| read::<f64>(all.pointer(&pointer).unwrap()));
        assert!(
            (got - want).abs() < 4.0 * error && error < 0.3 * want,
            "{pointer}: {got} ± {error}"
        );
    }
}

#[test]
fn censoring_gaps_and_weights_leave_the_fit_a_maximum() {
    let app = App::start();
    let mut request = drawn(&app, 400);
    for (index, row) in request["data"].as_array_mut().unwrap().iter_mut().enumerate() {
        let (column, step) = (index % 4, [1.0, 2.0, 1.0, 0.125][index % 4]);
        let low = (read::<f64>(&row[column]) / step).floor() * step;
        row[column] = match index / 4 % 4 {
            0 => json!(format!(">={low}")),
            1 => json!(format!("<={}", low + step)),
            2 => json!(format!("{low}..{}", low + step)),
            _ => Value::Null,
        };
    }
    request["weights"] = (0..400).map(|row| 1 + row % 3).collect();
    fit_to_a_maximum(&app, &request);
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
