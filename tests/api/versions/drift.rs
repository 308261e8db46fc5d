//! `/drift`, on models that have their histograms.

use serde_json::{Value, json};

use crate::support::*;

pub fn drift(app: &App, model: &Value, rows: impl serde::Serialize) -> Value {
    app.post_to(model, "drift", &json!({"data": rows})).expect(200)
}

/// The columns and the scores that have drifted.
pub fn drifted(answer: &Value) -> Vec<String> {
    let all = ["columns", "scores"].into_iter().flat_map(|list| answer[list].as_array().unwrap());
    let name = |line: &Value| read(line.get("column").unwrap_or(&line["output"]));
    let names = Vec::from_iter(all.filter(|line| line["drifted"] == true).map(name));
    assert_eq!(answer["drifted"], !names.is_empty());
    names
}

fn orders(rows: usize, seed: u64) -> Vec<Value> {
    let row = |(at, z): (usize, &Vec<f64>)| {
        let (group, plan) = ((z[3] > 0.3) as u8 as f64, if z[2] > 0.5 { "pro" } else { "free" });
        let refund = if at % 10 < 7 { 0.0 } else { (30.0 * z[1].abs()).round() };
        json!({"spend": (2.0 + 2.0 * group + 0.4 * z[0]).exp(), "refund": refund, "plan": plan})
    };
    data::normals(rows, 4, seed).iter().enumerate().map(row).collect()
}

fn changed(
    mut rows: Vec<Value>,
    column: &str,
    change: impl Fn(usize, &Value) -> Value,
) -> Vec<Value> {
    rows.iter_mut().enumerate().for_each(|(at, row)| row[column] = change(at, &row[column]));
    rows
}

#[test]
fn an_imported_model_names_the_column_and_says_how_it_changed() {
    let app = App::start();
    let request = json!({"model": {"type": "auto"}, "data": orders(2000, 0), "options": {"keep_sample": false}});
    let model = app.import(&app.fit(&request));
    for (seed, rows) in [1, 10, 100, 1000, 20_000].into_iter().enumerate() {
        let answer = drift(&app, &model, orders(rows, 1 + seed as u64));
        assert!(drifted(&answer).is_empty() && answer["warnings"] == json!([]), "{answer}");
    }
    type Change = fn(usize, &Value) -> Value;
    let changes: [(&str, Change, &str); 4] = [
        ("spend", |_, old| json!(1.3 * read::<f64>(old)), "spend is "),
        (
            "refund",
            |at, old| if at % 5 == 0 { Value::Null } else { old.clone() },
            "refund is missing in 20%",
        ),
        ("plan", |at, old| if at % 25 == 0 { json!("team") } else { old.clone() }, "lacks in 4.0%"),
        (
            "plan",
            |at, old| if at % 3 == 0 { json!("PRO") } else { old.clone() },
            "plan is pro in 5",
        ),
    ];
    for (column, change, words) in changes {
        let answer = drift(&app, &model, changed(orders(1000, 9), column, change));
        let (first, second) = (&answer["columns"][0], &answer["columns"][1]);
        assert!(drifted(&answer)[0] == column && second["drifted"] == false, "{answer}");
        assert!(read::<String>(&first["text"]).contains(words), "{first}");
        let angle = |field: &str| 2.0 * read::<f64>(&first[field]).sqrt().asin();
        assert_near(&first["change"], (angle("share") - angle("training_share")).abs(), 1e-12);
    }
}

#[test]
fn the_shares_are_those_of_predict_and_the_tolerance_can_be_set() {
    let app = App::start();
    let model =
        app.fit(&json!({"model": {"components": 2}, "data": data::clusters(10_000, 2, 2, 0)}));
    let rows = data::map_rows(&data::clusters(20_000, 2, 2, 1), |row| vec![row[0] + 0.12, row[1]]);
    let request = json!({"data": rows, "threshold": 0.05});
    let scores = with(&request, json!({"outputs": ["labels", "is_anomaly"]}));
    let scores = app.post_to(&model, "predict", &scores).expect(200);
    let flagged = read::<Vec<bool>>(&scores["is_anomaly"]).iter().filter(|&&is| is).count();
    let second = numbers(&scores["labels"]).iter().sum::<f64>() / 2e4;
    let answer = app.post_to(&model, "drift", &request).expect(200);
    let got = [&answer["rows"], &answer["flagged_share"], &answer["component_shares"]];
    assert_near(got, [2e4, flagged as f64 / 2e4, 1.0 - second, second], 1e-12);
    assert!(drifted(&answer).is_empty());
    let strict = app.post_to(&model, "drift", &with(&request, json!({"tolerance": 0})));
    assert_eq!(drifted(&strict.expect(200))[0], "x1");

    let path = format!("/models/{}/drift", read::<String>(&model["id"]));
    assert_eq!(
        app.upload(&format!("{path}?tolerance=1"), "text/csv", "x2,x1\n1,2\n").expect(200)["rows"],
        1
    );
    app.refuses(&path, &json!({"data": []}), "/data", "no rows");
    app.refuses(&path, &json!({"data": [[1, 2]], "tolerance": -1}), "/tolerance", "at least 0");
    app.refuses(&path, &json!({"data": [[1, 2], [1, "two"]]}), "/data/1/1", "two");
}

#[test]
fn a_change_in_how_columns_go_together_shows_in_the_scores_either_way() {
    let app = App::start();
    let rows = |rho: f64, seed| {
        let pair = |z: &[f64]| vec![z[0], rho * z[0] + (1.0 - rho * rho).sqrt() * z[1]];
        data::map_rows(&data::normals(2000, 2, seed), pair)
    };
    for (before, now) in [(0.9, 0.5), (0.0, 0.98)] {
        for kind in ["gaussian_mixture", "auto"] {
            let model = app
                .fit(&json!({"model": {"type": kind, "components": 1}, "data": rows(before, 0)}));
            assert_eq!(drifted(&drift(&app, &model, rows(now, 1))), ["tail_probability"]);
        }
    }
    let model =
        app.fit(&json!({"model": {"type": "kmeans", "components": 3}, "data": rows(0.9, 0)}));
    let answer = drift(&app, &model, rows(0.0, 1));
    assert!(
        drifted(&answer).contains(&"distances".to_owned()) && answer["flagged_share"].is_null()
    );
}

#[test]
fn an_overfitted_model_does_not_take_new_rows_for_drift() {
    let app = App::start();
    for model in [json!({"components": 3}), json!({"purpose": "anomalies"})] {
        let model = app.fit(&json!({"model": model, "data": data::clusters(150, 8, 3, 0)}));
        let answer = drift(&app, &model, data::clusters(5000, 8, 3, 1));
        assert!(drifted(&answer).is_empty(), "{answer}");
    }
}

#[test]
fn censored_rows_are_no_drift_until_lifetimes_change() {
    let app = App::start();
    let lifetimes = |seed, scale: f64| {
        let cut = |z: &Vec<f64>| {
            Some(scale * z[0].exp())
                .filter(|&time| time < 1.0)
                .map_or(json!(">1"), |time| json!(time))
        };
        Vec::from_iter(data::normals(1500, 1, seed).iter().map(cut))
    };
    let model = json!({"type": "mixture", "family": "lognormal", "components": 1});
    let model = app.fit(&json!({"model": model, "data": lifetimes(1, 1.0)}));
    assert_eq!(
        [1.0, 0.6].map(|scale| drift(&app, &model, lifetimes(2, scale))["drifted"].clone()),
        [false, true]
    );
}

#[test]
fn weights_count_as_rows_and_updates_carry_the_histograms_along() {
    let app = App::start();
    let tally = json!({"model": {"type": "mixture", "components": 1}, "data": ["a", "b"], "weights": [900, 100]});
    let answer = drift(&app, &app.fit(&tally), ["a", "b"].repeat(50));
    assert_eq!(
        (drifted(&answer)[0].as_str(), &answer["columns"][0]["training_share"]),
        ("x1", &json!(0.1))
    );

    let around =
        |centre: f64, seed| data::map_rows(&data::normals(500, 1, seed), |z| vec![centre + z[0]]);
    let mut model = app.fit(&json!({"model": {"components": 1}, "data": around(0.0, 0)}));
    for seed in 1..=20 {
        model = app
            .post_to(&model, "update", &json!({"data": around(8.0, seed), "decay": 0.6}))
            .expect(201);
    }
    assert!(drifted(&drift(&app, &model, around(8.0, 21))).is_empty());
    for centre in [0.0, 8.5] {
        assert_eq!(drifted(&drift(&app, &model, around(centre, 22)))[0], "x1");
    }
}

#[test]
fn every_type_finds_no_drift_in_its_own_rows_and_text_names_a_term() {
    let app = App::start();
    for example in data::described_examples() {
        let rows = json!({"data": example["data"], "columns": example["columns"]});
        let answer = app.post_to(&app.fit(&example), "drift", &rows);
        match matches!(example["model"]["type"].as_str(), Some("block_model" | "series")) {
            true => drop(answer.problem(422, "unsupported")),
            false => assert!(drifted(&answer.expect(200)).is_empty(), "{example}"),
        }
    }
    let tickets = data::file("examples/tickets.txt").repeat(10);
    let model = json!({"type": "multinomial_mixture", "components": 2});
    let model = app.fit(&json!({"model": model, "data": Vec::from_iter(tickets.lines())}));
    let term = read::<String>(&model["histograms"]["terms"][5]);
    let answer =
        drift(&app, &model, Vec::from_iter(tickets.lines().map(|line| format!("{line} {term}"))));
    assert_eq!(drifted(&answer)[0], term);
}

/// Rows of so many columns, each with so many equally common levels.
fn levels(rows: usize, columns: usize, levels: u32, seed: u64) -> Vec<Vec<String>> {
    let mut random = data::random(seed);
    let mut cell = |_| format!("level {}", rand::RngExt::random_range(&mut random, 0..levels));
    (0..rows).map(|_| (0..columns).map(&mut cell).collect()).collect()
}

#[test]
fn ties_width_and_many_levels_are_no_drift() {
    let app = App::start();
    let sources: [&dyn Fn(u64) -> Value; 3] = [
        &|seed| json!(levels(1000, 2, 3, seed)),
        &|seed| json!(levels(1000, 1, 250, seed)),
        &|seed| json!(data::normals(120, 45, seed)),
    ];
    for (at, source) in sources.into_iter().enumerate() {
        for purpose in ["clusters", "anomalies"] {
            let model = app.fit(&json!({"model": {"purpose": purpose}, "data": source(0)}));
            for seed in 0..3 {
                let found = drifted(&drift(&app, &model, source(seed)));
                assert!(found.is_empty(), "{found:?} in source {at} for {purpose}");
            }
        }
    }
}

#[test]
fn levels_that_start_to_go_together_or_are_new_are_drift() {
    let app = App::start();
    let paired = |row: Vec<String>| vec![row[0].clone(); 2];
    let rows = Vec::from_iter(levels(1000, 1, 3, 0).into_iter().map(paired));
    let model = app.fit(&json!({"model": {"purpose": "anomalies"}, "data": rows}));
    let found = drifted(&drift(&app, &model, levels(500, 2, 3, 1)));
    assert_eq!(found, ["tail_probability"]);
    let model = app.fit(&json!({"model": {"type": "auto"}, "data": levels(2000, 1, 250, 0)}));
    assert_eq!(drifted(&drift(&app, &model, levels(2000, 1, 1000, 1)))[0], "x1");
}

#[test]
fn a_constant_that_starts_to_vary_is_named_also_after_an_import() {
    let app = App::start();
    let rows = |seed| {
        changed(changed(orders(300, seed), "errors", |_, _| json!(0)), "zone", |_, _| json!("EU"))
    };
    let model = app.import(&app.fit(&json!({"model": {"type": "auto"}, "data": rows(0)})));
    for same in [rows(1), orders(300, 1), changed(rows(1), "zone", |_, _| json!("eu"))] {
        assert!(drifted(&drift(&app, &model, same)).is_empty());
    }
    for (column, value, words) in [("errors", json!(2), "0"), ("zone", json!("US"), "EU")] {
        let change = |at, old: &Value| if at % 5 == 0 { value.clone() } else { old.clone() };
        let answer = drift(&app, &model, changed(rows(1), column, change));
        assert_eq!(drifted(&answer), [column]);
        let text =
            format!("{column} is other than {words} in 20% of the rows, against 0% in training");
        assert_eq!(answer["columns"][0]["text"], text);
    }
}
