//! Every M-step raises the lower bound, and the E-step after it raises the objective.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::gaussian::{STRUCTURES, textbook};
use crate::support::*;
use crate::{auto, block, families, grouped, mixture, text};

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

/// Clusters that overlap, so that EM has many steps to take.
fn overlapping(gaps: f64) -> Rows {
    let shift = |(index, row): (usize, Vec<f64>)| {
        let offset = 4.0 * (index % 2) as f64;
        vec![row[0] - offset, row[1], row[2] + offset]
    };
    let rows = data::clusters(120, 3, 2, 1).into_iter().enumerate().map(shift).collect();
    data::with_gaps(rows, gaps, 1)
}

#[test]
fn every_gaussian_structure_climbs_with_gaps_a_prior_and_noise() {
    let app = App::start();
    for structure in STRUCTURES {
        for (gaps, prior, noise) in [
            (0.0, false, false),
            (0.15, false, false),
            (0.0, true, false),
            (0.0, false, true),
            (0.15, true, true),
        ] {
            let model =
                json!({"components": 2, "covariance": structure, "prior": prior, "noise": noise});
            assert_climbs(&app, &json!({"model": model, "data": overlapping(gaps)}));
        }
    }
}

/// Each family is fitted apart, since the gains of other columns would hide its fall.
#[test]
fn every_family_climbs_on_exact_and_on_censored_cells() {
    let app = App::start();
    let all = [mixture::drawn(&app, 200), families::drawn(&app, 200)];
    let described = &app.get("/openapi.json").expect(200)["components"]["schemas"]["Family"];
    // `never` has no parameter to climb with.
    for family in read::<Vec<String>>(&described["enum"]).into_iter().filter(|own| own != "never") {
        let with_family = |drawn: &Value| {
            let is_it = |name: &Value| drawn["model"]["families"][name.as_str().unwrap()] == family;
            let column = drawn["columns"].as_array().unwrap().iter().position(is_it)?;
            Some((column, read::<Vec<Vec<Value>>>(&drawn["data"])))
        };
        let (column, rows) = all.iter().find_map(with_family).expect(&family);
        let censored: &[&str] = match family.as_str() {
            "bernoulli" | "categorical" => &[],
            "gaussian" => &["<10", ">11", "9..12"],
            "beta" => &["<0.3", ">0.6", "0.2..0.5"],
            _ => &["<2", ">2", "1..3"],
        };
        for censored in BTreeSet::from([&[], censored]) {
            let row = |(index, row): (usize, &Vec<Value>)| {
                let cell = censored.get(index % 10).map_or(row[column].clone(), |cell| json!(cell));
                if family == "binomial" { json!([cell, 6]) } else { json!([cell]) }
            };
            let data = Vec::from_iter(rows.iter().enumerate().map(row));
            let trials = (family == "binomial").then_some("x2");
            let model =
                json!({"type": "mixture", "family": family, "components": 2, "trials": trials});
            assert_climbs(&app, &json!({"model": model, "data": data}));
        }
    }
}

#[test]
fn regressions_membership_and_truncation_climb() {
    let app = App::start();
    let rows = data::map_rows(&overlapping(0.0), |row| {
        vec![row[0].abs().round().min(9.0), row[1], row[2], 9.0]
    });
    let lines = json!({"type": "regression_mixture", "response": "x1", "predictors": ["x2"]});
    for model in [
        lines.clone(),
        with(&lines, json!({"family": "poisson", "membership": ["x3"]})),
        with(&lines, json!({"family": "binomial", "trials": "x4"})),
        json!({"type": "mixture", "families": {"x1": "poisson", "x4": "poisson"}, "truncation": {"x1": [null, 9]}}),
    ] {
        assert_climbs(
            &app,
            &json!({"model": with(&model, json!({"components": 2})), "columns": ["x1", "x2", "x3", "x4"], "data": rows}),
        );
    }
}

#[test]
fn kmeans_and_pca_climb_with_and_without_gaps() {
    let app = App::start();
    for (kind, components) in [("kmeans", 4), ("pca", 1), ("pca", 2)] {
        for gaps in [0.0, 0.15] {
            let model = json!({"type": kind, "components": components});
            assert_climbs(&app, &json!({"model": model, "data": overlapping(gaps)}));
        }
    }
}

#[test]
fn auto_climbs_on_numbers_and_on_a_mixed_table() {
    let app = App::start();
    for purpose in ["clusters", "anomalies", "imputation"] {
        // The orders have three groups, so a fourth component keeps EM busy.
        for (components, rows) in [(2, json!(overlapping(0.15))), (4, json!(auto::orders(150, 1)))]
        {
            let model = json!({"purpose": purpose, "components": components});
            assert_climbs(&app, &json!({"model": model, "data": rows}));
        }
    }
}

#[test]
fn models_of_counts_climb() {
    let app = App::start();
    for kind in ["multinomial_mixture", "lda"] {
        let model = json!({"type": kind, "components": 3});
        assert_climbs(&app, &json!({"model": model, "data": text::simulated(60, 3, 20, 0.4)}));
    }
    // LDA starts a corpus of this size in another way.
    let model = json!({"type": "lda", "components": 5});
    assert_climbs(&app, &json!({"model": model, "data": text::simulated(300, 5, 30, 0.4)}));
    assert_climbs(&app, &grouped::linkage());
}

#[test]
fn the_variational_block_model_climbs() {
    let app = App::start();
    for (directed, corrected) in [(true, false), (true, true), (false, false), (false, true)] {
        let model = json!({"components": 3, "inference": "variational", "directed": directed, "degree_correction": corrected});
        assert_climbs(&app, &with(&block::passes(), json!({"model": model})));
    }
}
