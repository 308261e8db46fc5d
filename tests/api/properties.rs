//! What must hold for every structure, with and without gaps, weights, a prior and noise.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use crate::ascent::{assert_bound_is_between, assert_converged_without_a_fall};
use crate::gaussian::{STRUCTURES, assert_form, textbook};
use crate::support::naive::Mixture;
use crate::support::*;

#[derive(Clone, Debug)]
struct Case {
    structure: &'static str,
    columns: usize,
    gaps: f64,
    weighted: bool,
    prior: bool,
    noise: bool,
    hard: bool,
    seed: u64,
}

impl Case {
    fn rows(&self) -> Rows {
        data::with_gaps(data::clusters(150, self.columns, 2, self.seed), self.gaps, self.seed)
    }

    fn weights(&self) -> Vec<usize> {
        (0..150).map(|row| if self.weighted { row % 7 % 4 } else { 1 }).collect()
    }

    fn request(&self, rows: &Rows) -> Value {
        json!({
            "model": {"components": 2, "covariance": self.structure, "prior": self.prior, "noise": self.noise},
            "data": rows,
            "weights": self.weights(),
            "options": {"starts": 2, "algorithm": if self.hard { "hard" } else { "em" }},
        })
    }
}

fn for_all(check: impl Fn(&App, Case)) {
    let app = App::start();
    for (index, structure) in STRUCTURES.into_iter().enumerate() {
        let rare = || prop::bool::weighted(0.25);
        let choices = (
            1..5_usize,
            prop_oneof![Just(0.0), Just(0.15)],
            any::<bool>(),
            rare(),
            rare(),
            rare(),
            0..1000_u64,
        );
        let config = Config {
            cases: 8,
            rng_seed: RngSeed::Fixed(index as u64),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(
            &choices,
            |(columns, gaps, weighted, prior, noise, hard, seed)| {
                check(&app, Case { structure, columns, gaps, weighted, prior, noise, hard, seed });
                Ok(())
            },
        );
        outcome.unwrap_or_else(|failure| panic!("{structure}: {failure}"));
    }
}

#[test]
fn each_textbook_step_raises_the_bound_and_then_the_objective() {
    for_all(|app, case| {
        let request = with(
            &case.request(&case.rows()),
            json!({"model": {"components": 3}, "options": textbook(12)}),
        );
        let model = app.fit(&request);
        if warning_codes(&model).iter().all(|code| code != "component_collapsed") {
            assert_bound_is_between(&app.get_from(&model, "trace"), 12);
        }
        assert_eq!(model["fit"]["iterations"], 12);
    });
}

#[test]
fn the_reported_likelihood_is_that_of_the_parameters() {
    for_all(|app, case| {
        let rows = case.rows();
        let model = app.fit(&case.request(&rows));
        assert_converged_without_a_fall(&model);
        let densities = numbers(&app.predict(&model, &rows)["log_density"]);
        let total: f64 =
            densities.iter().zip(case.weights()).map(|(log, weight)| log * weight as f64).sum();
        assert_near(&model["fit"]["log_likelihood"], total, 1e-11);
        assert_form(case.structure, &Mixture::read(&model["parameters"]).covariances);
    });
}

#[test]
fn shifting_and_rescaling_change_only_the_units() {
    for_all(|app, case| {
        // Spheres, axes that turn apart from their shape, and mclust's prior for axis-aligned
        // structures compare columns with each other. They allow only one scale for all.
        let letters = case.structure.as_bytes();
        let is_free =
            letters[1] != b'I' && (letters[1] == letters[2] || letters[2] == b'I' && !case.prior);
        let scale = |column: usize| if is_free { [1e-6, 3e4, 0.2, 1.0][column] } else { 1e-6 };
        let rows = case.rows();
        let moved = data::map_rows(&rows, |row| {
            row.iter().enumerate().map(|(j, x)| (x + 1e4) * scale(j)).collect()
        });
        let probabilities = |rows: &Rows| {
            let model = app.fit(&with(&case.request(rows), json!({"options": textbook(8)})));
            app.predict(&model, rows)["probabilities"].clone()
        };
        assert_near(probabilities(&moved), probabilities(&rows), 1e-6);
    });
}

#[test]
fn a_weight_is_a_number_of_repeats() {
    for_all(|app, case| {
        let case = Case { weighted: true, ..case };
        let rows = case.rows();
        let init =
            app.fit(&with(&case.request(&rows), json!({"options": textbook(1)})))["parameters"]
                .clone();
        let request = with(
            &case.request(&rows),
            json!({"init": init, "options": with(&textbook(4), json!({"starts": 1}))}),
        );
        let repeated: Vec<_> =
            rows.iter().zip(case.weights()).flat_map(|(row, weight)| vec![row; weight]).collect();
        let (weighted, plain) = (
            app.fit(&request),
            app.fit(&with(&request, json!({"data": repeated, "weights": null}))),
        );
        assert_near(&weighted["parameters"], &plain["parameters"], 1e-8);
        for figure in ["rows", "bic", "icl"] {
            assert_near(&weighted["fit"][figure], &plain["fit"][figure], 1e-10);
        }
    });
}
