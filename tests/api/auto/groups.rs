//! Groups that are there are found, and no others.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Exp1, LogNormal, Poisson, StudentT};
use serde_json::{Value, json};

use super::simulated::{extended, orders, with_gaps};
use super::{PURPOSES, assert_finds, fit, output};
use crate::support::*;

#[test]
fn the_groups_of_a_mixed_table_are_found_with_and_without_gaps() {
    let (app, rows) = (App::start(), orders(450, 1));
    for training in [rows.clone(), with_gaps(rows.clone(), 0.1, 1)] {
        let model = fit(&app, "clusters", training);
        assert_eq!((&model["model"]["components"], &model["warnings"]), (&json!(3), &json!([])));
        assert_finds(&app, &model, &rows, 3);
    }
}

#[test]
fn categories_alone_give_their_classes() {
    let (app, mut random) = (App::start(), data::random(2));
    let mut answer = |at: usize| ["no", "yes"][(at + usize::from(random.random_bool(0.05))) % 2];
    let rows = Vec::from_iter((0..300).map(|at| Vec::from_iter((0..8).map(|_| answer(at)))));
    assert_finds(&app, &fit(&app, "clusters", &rows), &rows, 2);
}

#[test]
fn the_number_of_groups_may_pass_nine() {
    let place = |(at, z): (usize, &Vec<f64>)| {
        vec![12.0 * (at % 4) as f64 + z[0], 12.0 * (at / 4 % 3) as f64 + z[1]]
    };
    let rows: Rows = data::normals(600, 2, 3).iter().enumerate().map(place).collect();
    let app = App::start();
    assert_finds(&app, &fit(&app, "clusters", &rows), &rows, 12);
}

#[test]
fn a_list_of_sizes_is_chosen_from() {
    let (app, rows) = (App::start(), orders(300, 4));
    let model = app.fit(&json!({"model": {"type": "auto", "components": [2, 3, 5]}, "data": rows}));
    let sizes = model["candidates"].as_array().unwrap().iter().map(|line| &line["components"]);
    assert_eq!(Vec::from_iter(sizes), [2, 3, 5]);
    assert_finds(&app, &model, &rows, 3);
}

#[test]
fn one_skewed_heavy_tailed_or_discrete_group_stays_one() {
    type Draw = fn(&mut ChaCha8Rng) -> Value;
    let laws: [(&str, Draw); 7] = [
        ("lognormal", |random| json!(random.sample(LogNormal::new(3.0, 1.2).unwrap()))),
        ("exponential", |random| json!(random.sample::<f64, _>(Exp1))),
        ("student", |random| json!(random.sample(StudentT::new(3.0).unwrap()))),
        ("poisson", |random| json!(random.sample(Poisson::new(1.5).unwrap()))),
        ("rating", |random| json!(random.random_range(1..=3) + random.random_range(0..=2))),
        ("flag", |random| json!(random.random_bool(0.3))),
        ("category", |random| json!(["a", "b", "c", "d"][random.random_range(0..4)])),
    ];
    let (app, mut random) = (App::start(), data::random(5));
    let size = |(name, draw): (&'static str, Draw)| {
        let rows = Vec::from_iter((0..500).map(|_| [(); 3].map(|()| draw(&mut random))));
        (name, read::<usize>(&fit(&app, "clusters", rows)["model"]["components"]))
    };
    assert_eq!(laws.map(size), laws.map(|(name, _)| (name, 1)));
}

#[test]
fn other_units_shift_every_log_density_alike_and_change_nothing_else() {
    let (app, rows) = (App::start(), orders(240, 6));
    let factors = [("amount", 1e4), ("distance", 1e-6), ("items", 12.0), ("tip", 0.37)];
    let scaled = extended(&rows, |at| {
        factors
            .iter()
            .map(|&(name, factor)| (name, factor * read::<f64>(&rows[at][name])))
            .collect()
    });
    let shift: f64 = factors.iter().map(|(_, factor)| f64::ln(*factor)).sum();
    for purpose in PURPOSES {
        let [want, got] = [&rows, &scaled].map(|rows| app.predict(&fit(&app, purpose, rows), rows));
        let shifted = numbers(&got["log_density"]).into_iter().map(|log| log + shift);
        assert_near(Vec::from_iter(shifted), &want["log_density"], 1e-4);
        assert_near(&got["anomaly_score"], &want["anomaly_score"], 1e-4);
        assert_eq!(got["labels"], want["labels"], "{purpose}");
    }
}

#[test]
fn the_order_of_the_columns_changes_no_group() {
    let (app, rows) = (App::start(), orders(300, 7));
    let reverse = |row: &Value| row.as_object().unwrap().clone().into_iter().rev().collect();
    let reversed: Vec<Value> = rows.iter().map(reverse).collect();
    let models = [&rows, &reversed].map(|rows| fit(&app, "clusters", rows));
    assert_eq!(models[1]["columns"][0], "gift");
    assert_finds(&app, &models[1], &rows, 3);
    let [want, got] = models.map(|model| output(&app, &model, "log_density", &rows));
    assert_near(got, want, 1e-3);
}

#[test]
fn columns_of_noise_take_no_group_away() {
    let (app, noise) = (App::start(), data::normals(450, 10, 80));
    let rows = extended(&orders(450, 8), |at| {
        noise[at].iter().enumerate().map(|(j, z)| (format!("noise{j}"), 1e3 * z)).collect()
    });
    assert_finds(&app, &fit(&app, "clusters", &rows), &rows, 3);
}

#[test]
fn a_few_wild_rows_take_no_group_away() {
    let (app, rows) = (App::start(), orders(450, 9));
    let wild =
        [json!({"amount": 9e9}), json!({"distance": -1e7}), json!({"items": 99_999, "tip": 1e6})];
    let all = [rows.clone(), extended(&rows[..3], |at| wild[at].clone())].concat();
    for components in [Value::Null, json!(3)] {
        let model =
            app.fit(&json!({"model": {"type": "auto", "components": components}, "data": all}));
        assert_finds(&app, &model, &rows, 3);
    }
}
