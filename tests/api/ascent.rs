//! Every M-step raises the lower bound, and the E-step after it raises the objective. The types
//! other than `auto` are checked beside their code.

use serde_json::{Value, json};

use crate::auto;
use crate::gaussian::textbook;
use crate::support::*;

const STEPS: usize = 20;

/// Only a trace of `textbook` steps can fail this: with a tolerance, a falling step ends the run
/// and is not recorded.
#[track_caller]
pub fn assert_bound_is_between(trace: &Value, steps: usize) {
    let (objective, bound) = (numbers(&trace["objective"]), numbers(&trace["lower_bound"]));
    assert_eq!((objective.len(), bound.len()), (steps, steps));
    for step in 1..steps {
        assert!(
            [objective[step - 1] - 1e-9, bound[step], objective[step] + 1e-9].is_sorted(),
            "step {step} of {trace}"
        );
    }
}

/// Only a converged fit can fail this, since no other is given the warning.
#[track_caller]
pub fn assert_converged_without_a_fall(model: &Value) {
    assert_eq!(model["fit"]["stop_reason"], "converged", "{}", model["model"]);
    assert!(!warning_codes(model).contains(&"precision_lost".to_owned()), "{model}");
}

/// Checks the steps from a start, and then those from the converged fit. A slightly wrong M-step
/// still climbs from afar, and shows only near the top, where it walks down to its fixed point.
#[track_caller]
fn assert_climbs(app: &App, request: &Value) {
    // The test's output names the case when an assertion fails.
    println!("{}", request["model"]);
    let request = with(request, json!({"options": {"starts": 1}}));
    let converged = app.fit(&request);
    assert_converged_without_a_fall(&converged);
    for start in [json!({}), json!({"init": converged["id"]})] {
        let model = app.fit(&with(&with(&request, start), json!({"options": textbook(STEPS)})));
        assert_bound_is_between(&app.get_from(&model, "trace"), STEPS);
    }
}

#[test]
fn auto_climbs_on_numbers_and_on_a_mixed_table() {
    let app = App::start();
    for purpose in ["clusters", "anomalies", "imputation"] {
        // The orders have three groups, so a fourth component keeps EM busy.
        for (components, rows) in
            [(2, json!(data::overlapping(0.15))), (4, json!(auto::orders(150, 1)))]
        {
            let model = json!({"purpose": purpose, "components": components});
            assert_climbs(&app, &json!({"model": model, "data": rows}));
        }
    }
}
