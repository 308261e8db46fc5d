//! A model stores nothing that only one row has.

use serde_json::{Value, json};

use super::*;

const SECRETS: [&str; 4] = ["Hermit", "ask Ingrid", "912345.6", "4321.9"];

/// The first row has a level, a text among numbers, an extreme and a value of its own, and the second
/// is alone in having a `prize`.
fn staff(rows: usize, seed: u64) -> Vec<Value> {
    let row = |(at, z): (usize, &Vec<f64>)| {
        let site = ["north", "south"][at % 2];
        json!({"pay": 3000.0 + 400.0 * z[0], "hours": 30.0 + z[1], "site": site, "bonus": 0})
    };
    let mut rows = Vec::from_iter(data::normals(rows, 2, seed).iter().enumerate().map(row));
    rows[0] = json!({"pay": 912_345.6, "hours": "ask Ingrid", "site": "Hermit", "bonus": 4321.9});
    rows[1]["prize"] = json!(4321.9);
    rows
}

#[track_caller]
fn assert_names_nobody(model: &Value, rows: &[Value]) {
    let text = model.to_string();
    assert_eq!(SECRETS.into_iter().find(|secret| text.contains(secret)), None);
    let pays = Vec::from_iter(rows.iter().map(|row| read::<f64>(&row["pay"])));
    assert_eq!(pays.iter().find(|pay| text.contains(&pay.to_string())), None);
    let at = read::<Vec<String>>(&model["columns"]).iter().position(|name| name == "pay").unwrap();
    let range = &model["parameters"]["encodings"][at]["range"];
    let edges = numbers(&model["histograms"]["columns"][at]["edges"]);
    for bound in edges.into_iter().chain([read(&range["lowest"]), read(&range["highest"])]) {
        let above = pays.iter().filter(|&&pay| pay > bound).count();
        assert!(above >= 2 && pays.len() - above >= 2, "{above} rows are above {bound}");
    }
}

#[test]
fn no_fit_stores_what_one_row_has_whatever_its_weight() {
    let app = App::start();
    for (purpose, count) in PURPOSES.into_iter().zip([5000, 200, 30]) {
        let rows = staff(count, 0);
        let request = json!({"model": {"purpose": purpose}, "data": rows});
        assert_names_nobody(&app.fit(&request), &rows);
        let weights = Vec::from_iter((0..count).map(|row| if row < 2 { count } else { 1 }));
        assert_names_nobody(&app.fit(&with(&request, json!({"weights": weights}))), &rows);
    }
}

#[test]
fn nor_does_an_update_or_a_refit() {
    let app = App::start();
    let (first, second) = (staff(200, 0), staff(200, 1));
    let model = fit(&app, "clusters", &first[1..]);
    let all = [&first[1..], &second].concat();
    assert_names_nobody(&app.post_to(&model, "update", &json!({"data": second})).expect(201), &all);
    let alone = app.post_to(&model, "update", &json!({"data": second[..1]})).expect(201);
    assert!(SECRETS.iter().all(|secret| !alone.to_string().contains(secret)));
    assert!(warning(&alone, "unseen_level").contains("site: (row 0)"));
    for field in ["init", "like"] {
        let request = json!({"model": {"type": "auto"}, field: model["id"], "data": second});
        assert_names_nobody(&app.fit(&request), &all);
    }
}

#[test]
fn nor_do_the_rows_that_a_database_keeps_for_plots() {
    let (folder, rows) = (tempfile::TempDir::new().unwrap(), staff(200, 0));
    let store = format!("--store=sqlite://{}", folder.path().join("estep.db").display());
    let app = App::with_flags(&[&store]);
    let model = fit(&app, "anomalies", &rows);
    let plot = format!("/models/{}/plot.svg?kind=anomalies", read::<String>(&model["id"]));
    assert!(app.get(&plot).body.to_string().contains("200 rows"));
    let files = std::fs::read_dir(folder.path()).unwrap();
    let bytes = Vec::from_iter(files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap()));
    let text = String::from_utf8_lossy(&bytes);
    assert!(text.contains("(rare level)") && SECRETS.iter().all(|secret| !text.contains(secret)));
}

#[test]
fn a_lone_extreme_is_still_the_oddest_row() {
    let (app, rows) = (App::start(), staff(300, 0));
    let scores = output(&app, &fit(&app, "anomalies", &rows), "anomaly_score", &rows);
    assert!(scores[1..].iter().all(|&score| score < scores[0]));
}
