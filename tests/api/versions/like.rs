//! `like`

use serde_json::{Value, json};

use crate::support::*;

/// Groups around `centres` in the second column, which no usual order goes by. Each next seed makes
/// another group the largest.
fn groups(centres: &[f64], seed: u64) -> Rows {
    let row = |(at, z): (usize, &Vec<f64>)| {
        let group = (at % (centres.len() + 1) + seed as usize) % centres.len();
        vec![z[0], centres[group] + z[1]]
    };
    data::normals(400, 2, seed).iter().enumerate().map(row).collect()
}

fn labels(app: &App, model: &Value, centres: &[f64]) -> Vec<f64> {
    numbers(&app.predict(model, Vec::from_iter(centres.iter().map(|&at| [0.0, at])))["labels"])
}

const THREE: [f64; 3] = [0.0, 12.0, 24.0];

#[test]
fn every_type_of_clusters_keeps_its_numbers_where_a_plain_fit_does_not() {
    let app = App::start();
    for kind in ["gaussian_mixture", "auto", "kmeans", "mixture"] {
        let model = json!({"type": kind, "components": 3});
        let old = app.fit(&json!({"model": model, "data": groups(&THREE, 0)}));
        let (want, mut shuffled) = (labels(&app, &old, &THREE), 0);
        for seed in 1..5 {
            let rows = data::with_gaps(groups(&THREE, seed), 0.02, seed);
            let plain = app.fit(&json!({"model": model, "data": rows}));
            let new = app.fit(&json!({"like": old["id"], "data": rows}));
            shuffled += usize::from(labels(&app, &plain, &THREE) != want);
            assert_eq!(labels(&app, &new, &THREE), want, "{kind}");
            assert_near(&new["fit"]["objective"], &plain["fit"]["objective"], 1e-9);
            // The statistics moved with their components.
            let updated = app.post_to(&new, "update", &json!({"data": [[0, 0]]})).expect(201);
            assert_eq!(labels(&app, &updated, &THREE), want, "{kind}");
        }
        assert!(shuffled > 0, "{kind}");
    }
}

#[test]
fn standard_errors_move_with_their_components() {
    let app = App::start();
    let means = json!({"means": [[0, 24], [0, 0], [0, 12]]});
    let options = json!({"standard_errors": "information"});
    let old = app.fit(&json!({"init": means, "data": groups(&THREE, 1), "options": options}));
    let new = app.fit(&json!({"like": old["id"], "data": groups(&THREE, 1), "options": options}));
    assert_near(&new["parameters"], &old["parameters"], 1e-5);
    assert_near(&new["standard_errors"], &old["standard_errors"], 1e-5);
}

#[test]
fn new_groups_get_new_numbers_and_the_others_keep_theirs() {
    let app = App::start();
    let old =
        app.fit(&json!({"model": {"type": "kmeans", "components": 3}, "data": groups(&THREE, 0)}));
    let (want, four) = (labels(&app, &old, &THREE), [0.0, 12.0, 24.0, -12.0]);
    // The group that is split off is the smaller part of its old one.
    let rows = [groups(&four, 1), groups(&THREE, 2)].concat();
    let more = app.fit(&json!({"like": old["id"], "model": {"components": 4}, "data": rows}));
    assert_eq!(labels(&app, &more, &four), [&want[..], &[3.0]].concat());
    let fewer = json!({"like": more["id"], "model": {"components": 3}, "data": groups(&THREE, 3)});
    assert_eq!(labels(&app, &app.fit(&fewer), &THREE), want);
}

#[test]
fn named_labels_keep_their_numbers_whichever_comes_first() {
    let app = App::start();
    let rows = |seed| {
        let row = |row: &Vec<f64>| json!({"a": row[0], "b": row[1], "class": if row[1] > 6.0 { "high" } else { "low" }});
        Vec::from_iter(groups(&THREE[..2], seed).iter().map(row))
    };
    let old = app.fit(&json!({"labels": "class", "data": rows(0)}));
    assert_eq!(
        app.fit(&json!({"labels": "class", "data": rows(1)}))["component_names"],
        json!(["high", "low"])
    );
    for labels in [json!("class"), json!(null)] {
        let new = app.fit(&json!({"like": old["id"], "labels": labels, "data": rows(1)}));
        assert_eq!(new["component_names"], json!(["low", "high"]));
        assert_eq!(app.predict(&new, [[0, 12]])["names"], json!(["high"]));
    }
}

#[test]
fn columns_keep_their_kinds_and_an_average_is_searched_afresh() {
    let app = App::start();
    let rows = |size: fn(usize) -> Value| {
        let row = |(at, z): (usize, &Vec<f64>)| json!({"x": z[0], "size": size(at), "extra": z[1]});
        Vec::from_iter(data::normals(200, 2, 1).iter().enumerate().map(row))
    };
    let (worded, numbered) =
        (rows(|at| json!(["1", "2", "large"][at % 3])), rows(|at| json!(1 + at % 5)));
    let model = json!({"purpose": "anomalies", "kinds": {"extra": "ignored"}});
    let old = app.fit(&json!({"model": model, "data": worded}));
    let new = app.fit(&json!({"like": old["id"], "data": numbered}));
    assert_eq!(
        (&new["columns"], &new["model"]["purpose"]),
        (&json!(["x", "size"]), &json!("anomalies"))
    );
    assert_eq!(new["column_report"][1]["kind"], "category");
    let members = |model: &Value| model["parameters"]["members"].as_array().unwrap().len();
    assert_eq!(members(&new), members(&old));

    let old = app.fit(&json!({"model": {"type": "mixture", "components": 1}, "data": worded}));
    let family = |model: Value| {
        let new = app.fit(&json!({"like": old["id"], "model": model, "data": numbered}));
        ["size", "x"].map(|name| new["parameters"]["components"][0][name]["family"].clone())
    };
    assert_eq!(family(json!(null)), ["categorical", "gaussian"]);
    assert_eq!(family(json!({"families": {"size": "poisson"}})), ["poisson", "gaussian"]);
}

#[test]
fn texts_networks_and_directions_are_matched_too() {
    let app = App::start();
    for example in data::described_examples() {
        let kind = read::<String>(&example["model"]["type"]);
        let mut document = app.fit(&example);
        let parameters = &mut document["parameters"];
        let reverse = |list: &mut Value| list.as_array_mut().unwrap().reverse();
        // The old model has its components the other way round.
        let changed = match kind.as_str() {
            "multinomial_mixture" => ["probabilities", "weights"].as_slice(),
            "lda" => &["topics", "alpha"],
            "block_model" => {
                parameters["memberships"].as_array_mut().unwrap().iter_mut().for_each(reverse);
                &["memberships"]
            }
            "pca" => {
                let turned = numbers(&parameters["loadings"]).into_iter().map(|own| json!([-own]));
                parameters["loadings"] = turned.collect();
                &["loadings"]
            }
            _ => &[],
        };
        if matches!(kind.as_str(), "multinomial_mixture" | "lda") {
            changed.iter().for_each(|&field| reverse(&mut parameters[field]));
        }
        let old = app.import(&document);
        let new = app.fit(&with(&example, json!({"like": old["id"], "model": null})));
        assert_eq!((&new["model"]["type"], &new["columns"]), (&json!(kind), &old["columns"]));
        changed.iter().for_each(|&field| {
            assert_near(&new["parameters"][field], &old["parameters"][field], 0.02)
        });
    }
}

#[test]
fn a_job_holds_on_to_its_model_and_mistakes_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let store = format!("--store=sqlite://{}", folder.path().join("db").display());
    let app = App::with_flags(&[&store, "--workers=1"]);
    let means = json!({"means": [[0, 24], [0, 0], [0, 12]]});
    app.fit(
        &json!({"name": "old", "init": means, "columns": ["a", "b"], "data": groups(&THREE, 1)}),
    );
    let request = json!({"like": "old", "data": groups(&THREE, 2)});
    for (change, pointer, words) in [
        (json!({"like": "nothing"}), "/like", "`nothing`"),
        (json!({"init": "old"}), "/like", "one of them"),
        (json!({"model": {"type": "kmeans"}}), "/like", "kmeans"),
        (json!({"model": {"component": 2}}), "/model/component", "`components`"),
        (json!({"use": ["a"]}), "/use", "`like`"),
        (json!({"columns": ["a", "c"]}), "/data", "`b`"),
        (json!({"data": [{"a": 1, "b": null}]}), "/data", "`b`"),
    ] {
        app.refuses("/jobs", &with(&request, change), pointer, words);
    }

    let blocker = app.wait_for_job(&app.post("/jobs", &data::endless()).expect(202), "running");
    let job = app.post("/jobs", &with(&request, json!({"name": "new"}))).expect(202);
    app.delete("/models/old").expect(204);
    app.delete(&format!("/jobs/{}", read::<String>(&blocker["id"]))).expect(200);
    app.wait_for_job(&job, "succeeded");
    assert_eq!(labels(&app, &app.get("/models/new").body, &THREE), [1.0, 2.0, 0.0]);
}
