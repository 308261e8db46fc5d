//! `tail_probability` counts ties, and keeps its meaning through exports and updates.

use rand::RngExt;
use rand_distr::{Poisson, StudentT};
use serde_json::{Value, json};

use crate::support::*;

fn tails(app: &App, model: &Value, rows: impl serde::Serialize) -> Vec<f64> {
    numbers(&app.predict(model, rows)["tail_probability"])
}

fn share_below(tails: &[f64], threshold: f64) -> f64 {
    tails.iter().filter(|&&tail| tail < threshold).count() as f64 / tails.len() as f64
}

/// Rows with heavier tails than a normal's, so that the model's own draws would misjudge them.
fn heavy(rows: usize, centre: f64, seed: u64) -> Rows {
    let (mut random, law) = (data::random(seed), StudentT::new(4.0).unwrap());
    (0..rows).map(|_| vec![centre + random.sample(law), random.sample(law)]).collect()
}

/// Counts that vary more than a Poisson's.
fn counts(rows: usize, rate: f64, seed: u64) -> Vec<f64> {
    let mut random = data::random(seed);
    let count = |_| {
        let law = Poisson::new(rate * random.random_range(0.2..1.8)).unwrap();
        random.sample(law)
    };
    (0..rows).map(count).collect()
}

#[test]
fn the_commonest_value_is_no_anomaly() {
    let app = App::start();
    let grouped =
        json!({"type": "grouped_multinomial", "categories": {"0": "a", "1": "b", "2": "c"}});
    for (model, cells) in [
        (json!({"type": "mixture", "family": "poisson", "components": 1}), json!([0, 1, 2])),
        (json!({"type": "mixture", "components": 1}), json!(["a", "b", "c"])),
        (json!({"components": 1}), json!([0, 1, 2])),
        (grouped, json!(["0", "1", "2"])),
    ] {
        let model = app.fit(&json!({"model": model, "data": cells, "weights": [90, 8, 2]}));
        assert_near(tails(&app, &model, &cells), [1.0, 0.1, 0.02], 1e-12);
        assert_near(tails(&app, &app.import(&model), &cells), [1.0, 0.1, 0.02], 1e-12);
    }
}

#[test]
fn draws_count_their_ties_too() {
    let app = App::start();
    let rows = json!([[false, false], [true, false], [false, true]]);
    let model = json!({"type": "mixture", "components": 1});
    let model = app.fit(&json!({"model": model, "data": rows, "weights": [80, 10, 10]}));
    assert_near(tails(&app, &model, json!([[false, null], [true, null]])), [1.0, 0.1], 0.015);
}

#[test]
fn an_export_keeps_the_table_and_none_of_the_rows() {
    let (app, rows) = (App::start(), heavy(5000, 0.0, 1));
    for kind in ["gaussian_mixture", "mixture", "pca"] {
        let model = app.fit(&json!({"model": {"type": kind, "components": 1}, "data": rows}));
        let got = tails(&app, &app.import(&model), &rows);
        assert_eq!(got, tails(&app, &model, &rows));
        assert_near(share_below(&got, 0.01), 0.01, 3e-4);
        let table = model["tail_table"].as_object().unwrap();
        assert_eq!(Vec::from_iter(table.keys()), ["log_densities", "probabilities"]);
        assert!(numbers(&table["log_densities"]).len() < 3000);
    }
}

#[test]
fn a_spoiled_table_is_refused() {
    let app = App::start();
    let model = app.fit(&data::example("faithful"));
    for (densities, shares) in [
        (json!([-1, -2]), json!([0.5, 1])),
        (json!([-2, -1]), json!([0.5, 0.9])),
        (json!([-1]), json!([])),
    ] {
        let table = json!({"tail_table": {"log_densities": densities, "probabilities": shares}});
        app.refuses("/models", &with(&model, table), "/tail_table", "ascending");
    }
}

#[test]
fn an_update_merges_the_densities_by_weight_and_decay() {
    let app = App::start();
    let model = json!({"type": "mixture", "family": "poisson"});
    let init = json!({"components": [{"x1": {"rate": 0.5}}]});
    let model = app.fit(&json!({
        "model": model, "init": init, "fixed": ["/components/0/x1/rate"],
        "data": [0, 1], "weights": [60, 40],
    }));
    let batch = json!({"data": [0, 2], "weights": [40, 10], "decay": 0.5});
    let next = app.post_to(&model, "update", &batch).expect(201);
    assert_near(tails(&app, &next, [0, 1, 2, 3]), [1.0, 0.3, 0.1, 0.0], 1e-12);

    let sums = app.post_to(&next, "statistics", &json!({"data": [5, 6]})).expect(200);
    assert_eq!(app.post_to(&next, "update", &sums).expect(201)["tail_table"], next["tail_table"]);
}

/// Feeds 40 batches that move, and gives the tails of fresh rows like the last of them.
fn after_drift<T: serde::Serialize>(
    model: Value,
    batch: impl Fn(usize, f64, u64) -> T,
) -> Vec<f64> {
    let app = App::start();
    let mut model = app.fit(&json!({"model": model, "data": batch(500, 0.0, 0)}));
    for step in 1..=40 {
        let body = json!({"data": batch(500, step as f64 / 40.0, step), "decay": 0.7});
        model = app.post_to(&model, "update", &body).expect(201);
    }
    assert!(numbers(&model["tail_table"]["probabilities"]).len() < 6000);
    tails(&app, &model, batch(10_000, 1.0, 99))
}

#[test]
fn a_threshold_holds_after_many_batches_that_move() {
    for kind in ["gaussian_mixture", "mixture"] {
        let model = json!({"type": kind, "components": 1});
        let tails = after_drift(model, |rows, time, seed| heavy(rows, 4.0 * time, seed));
        assert_near(share_below(&tails, 0.01), 0.01, 0.005);
        assert_near(share_below(&tails, 0.2), 0.2, 0.03);
    }
}

#[test]
fn a_threshold_holds_for_counts_that_move() {
    let model = json!({"type": "mixture", "family": "poisson", "components": 1});
    let tails = after_drift(model, |rows, time, seed| counts(rows, 20.0 + 10.0 * time, seed));
    assert_near(share_below(&tails, 0.01), 0.01, 0.007);
}

/// An update changes each value's density a little, which must not part it from its own old rows.
#[test]
fn ties_survive_an_update_that_moves_the_parameters() {
    let app = App::start();
    let model = json!({"type": "mixture", "components": 1});
    let cells = ["ok", "slow", "down"];
    let model = app.fit(&json!({"model": model, "data": cells, "weights": [9000, 950, 50]}));
    let next = app.post_to(&model, "update", &json!({"data": cells, "weights": [17, 1, 2]}));
    assert_near(tails(&app, &next.expect(201), cells), [1.0, 0.1, 0.005], 0.002);
}
