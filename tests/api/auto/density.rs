//! `log_density` is a density in the user's units, and every row has one.

use serde_json::{Value, json};

use super::simulated::{extended, orders, with_gaps};
use super::{PURPOSES, all_scores, fit, fit_of_size, naive, output};
use crate::support::*;

#[test]
fn it_is_what_the_exported_parameters_say() {
    let app = App::start();
    let rows = extended(&orders(240, 1), |at| json!({"floor": 5 * (at % 7 / 4)}));
    let odd = [
        json!({"amount": -3}),
        json!({"distance": 160}),
        json!({"channel": "fax"}),
        json!({"floor": 2}),
    ];
    let scored =
        [with_gaps(rows[..60].to_vec(), 0.2, 1), extended(&rows[..4], |at| odd[at].clone())]
            .concat();
    for purpose in PURPOSES {
        let model = fit(&app, purpose, with_gaps(rows.clone(), 0.05, 2));
        let want = naive::log_densities(&model["parameters"], &scored);
        assert_near(output(&app, &model, "log_density", &scored), want, 1e-8);
    }
}

#[test]
fn it_adds_up_to_the_likelihood_over_all_rows_even_wild_ones() {
    let (app, mut rows) = (App::start(), with_gaps(orders(240, 3), 0.05, 3));
    rows[5]["distance"] = json!(1e9);
    let weights = Vec::from_iter((0..240).map(|at| f64::from(at % 4) / 2.0));
    for purpose in PURPOSES {
        let model =
            app.fit(&json!({"model": {"purpose": purpose}, "data": rows, "weights": weights}));
        let densities = output(&app, &model, "log_density", &rows);
        let total: f64 = densities.iter().zip(&weights).map(|(log, weight)| log * weight).sum();
        assert_near(&model["fit"]["log_likelihood"], total, 1e-10);
        assert_near(&model["fit"]["rows"], 180, 1e-12);
    }
}

/// The midpoint rule, on a grid that is fine near zero and reaches beyond a billion on either side.
fn integral(app: &App, model: &Value) -> f64 {
    const STEP: f64 = 0.005;
    let knots = Vec::from_iter((-5000..5000).map(|at| STEP * (f64::from(at) + 0.5)));
    let places = Vec::from_iter(knots.iter().map(|knot| 0.1 * knot.sinh()));
    let densities = output(app, model, "log_density", places);
    densities.iter().zip(knots).map(|(log, knot)| log.exp() * 0.1 * knot.cosh() * STEP).sum()
}

#[test]
fn it_integrates_to_one_over_a_straight_and_over_a_skewed_column() {
    let (app, z) = (App::start(), data::normals(200, 1, 4).concat());
    let straight = Vec::from_iter(z.iter().enumerate().map(|(at, z)| z + 7.0 * (at % 2) as f64));
    let skewed = Vec::from_iter(z.iter().map(|z| 30.0 * (1.5 * z).exp()));
    for purpose in PURPOSES {
        for cells in [&straight, &skewed] {
            assert_near(integral(&app, &fit(&app, purpose, cells)), 1, 2e-3);
        }
    }
}

#[test]
fn a_point_mass_is_its_probability_over_the_step() {
    let app = App::start();
    let tips = Vec::from_iter(orders(400, 5).iter().map(|row| read::<f64>(&row["tip"])));
    let model = fit_of_size(&app, 1, &tips);
    let step: f64 = read(&model["parameters"]["encodings"][0]["range"]["step"]);
    let mass = step * output(&app, &model, "log_density", [0])[0].exp();
    assert_near(mass, super::share(&tips, |&tip| tip == 0.0), 0.01);
    assert_near(mass + integral(&app, &model), 1, 2e-3);
}

#[test]
fn the_levels_and_the_unseen_one_share_a_probability_of_one() {
    let (app, cells) = (App::start(), ["a", "b", "c"]);
    let model = json!({"type": "auto", "components": 1});
    let model = app.fit(
        &json!({"model": model, "data": cells.repeat(2), "weights": [350, 100, 50, 350, 100, 50]}),
    );
    let logs = output(&app, &model, "log_density", ["a", "b", "c", "new"]);
    let chances = Vec::from_iter(logs.into_iter().map(f64::exp));
    assert_near(&chances, [0.7, 0.2, 0.1, 0.0], 0.01);
    assert_near(chances.iter().sum::<f64>(), 1, 1e-12);
}

#[test]
fn a_strange_cell_is_odd_and_neither_impossible_nor_missing() {
    let (app, rows) = (App::start(), orders(240, 6));
    let changes = [
        json!({"amount": -1e4}),
        json!({"amount": 1e99}),
        json!({"distance": -1e300}),
        json!({"items": 1000.5}),
        json!({"tip": -50}),
        json!({"channel": "pigeon"}),
        json!({"gift": "perhaps"}),
    ];
    let strange = Vec::from_iter(changes.into_iter().map(|change| with(&rows[0], change)));
    for purpose in PURPOSES {
        let model = fit(&app, purpose, &rows);
        let (usual, answer) =
            (app.predict(&model, &rows[..1]), all_scores(&app, &model, &json!({"data": strange})));
        let [density, score] =
            ["log_density", "anomaly_score"].map(|name| numbers(&usual[name])[0]);
        assert!(numbers(&answer["log_density"]).iter().all(|&log| log < density), "{answer}");
        assert!(numbers(&answer["anomaly_score"]).iter().all(|&odd| odd > score), "{answer}");
        for chances in read::<Rows>(&answer["probabilities"]) {
            assert_near(chances.iter().sum::<f64>(), 1, 1e-9);
        }
        assert!(warning(&answer, "unseen_level").contains("pigeon"));

        let empty = app.predict(&model, [json!({"amount": null})]);
        assert_near([&empty["log_density"], &empty["tail_probability"]], [0, 1], 1e-12);
    }
}
