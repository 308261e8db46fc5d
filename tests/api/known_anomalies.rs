//! How a fit request takes `known_anomalies`. What `auto` learns from them is tested in `auto/`.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::client::run;
use crate::support::*;

const ROWS: usize = 120;

/// Four rows are anomalies, four were checked and are in order, and the others are unmarked.
fn mark(row: usize) -> Option<bool> {
    (row % 15 == 3).then_some(row % 2 == 1)
}

/// A table whose column `review` writes true, false and no mark in these `words`.
fn reviewed(words: [&str; 3]) -> String {
    let line = |(row, z): (usize, &Vec<f64>)| {
        let word = words[mark(row).map_or(2, |is_anomaly| usize::from(!is_anomaly))];
        let shift = if mark(row) == Some(true) { 2.5 } else { 0.0 };
        format!("{:.3},{word},{:.3}\n", z[0] + shift, z[1] - shift)
    };
    "load,review,heat\n".to_owned()
        + &String::from_iter(data::normals(ROWS, 2, 4).iter().enumerate().map(line))
}

#[test]
fn a_column_in_any_spelling_and_an_array_give_the_same_model() {
    let app = App::start();
    let fit = |query: &str, words| {
        let path = format!("/fit?purpose=anomalies&{query}");
        app.upload(&path, "text/csv", reviewed(words)).expect(201)
    };
    let marks = json!(Vec::from_iter((0..ROWS).map(mark)));
    let by_array = fit(&format!("use=load,heat&known_anomalies={marks}"), ["", "", ""]);
    for words in [["yes", "No", ""], ["1", "0", "NA"], ["1.0", "0.0", ""], ["TRUE", "false", " "]] {
        let model = fit("known_anomalies=Review", words);
        assert_eq!(model["columns"], json!(["load", "heat"]), "{words:?}");
        assert_eq!(model["parameters"], by_array["parameters"], "{words:?}");
    }
    let unmarked = fit("use=load,heat", ["", "", ""]);
    assert_eq!(fit("known_anomalies=review", ["", "", ""])["parameters"], unmarked["parameters"]);
}

fn objects() -> Vec<Value> {
    let row = |(at, z): (usize, &Vec<f64>)| json!({"load": z[0], "heat": z[1], "review": mark(at)});
    data::normals(ROWS, 2, 5).iter().enumerate().map(row).collect()
}

#[test]
fn a_job_and_the_commands_take_the_column() {
    let app = App::start();
    let request =
        json!({"model": {"purpose": "anomalies"}, "data": objects(), "known_anomalies": "review"});
    let job = app.wait_for_job(&app.post("/jobs", &request).expect(202), "succeeded");
    let model = app.get(&format!("/models/{}", read::<String>(&job["model_id"]))).expect(200);
    assert_eq!(model["columns"], json!(["load", "heat"]));

    let (folder, sent) = (TempDir::new().unwrap(), reviewed(["yes", "no", ""]));
    let line = "anomalies - --known-anomalies review --save-model model.json";
    let table = run(&folder, line, &sent, 0).0;
    assert_eq!(table.lines().count(), ROWS + 1);
    assert!(table.lines().zip(sent.lines()).all(|(got, sent)| got.starts_with(sent)), "{table}");
    let saved = std::fs::read(folder.path().join("model.json")).unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&saved).unwrap()["columns"], model["columns"]);
    let refusal = run(&folder, "fit - --known-anomalies review", &sent, 1).1;
    assert!(refusal.contains("cannot learn from") && refusal.contains("`auto`"), "{refusal}");
}

#[test]
fn wrong_marks_and_other_types_are_refused() {
    let app = App::start();
    let request =
        json!({"model": {"type": "auto"}, "data": objects(), "known_anomalies": "review"});
    let mut marks = vec![json!(null); ROWS];
    marks[7] = json!(2);
    for (change, pointer, words) in [
        (json!({"known_anomalies": [true, false]}), "/known_anomalies", "2 entries for 120 rows"),
        (json!({"known_anomalies": marks}), "/known_anomalies/7", "`2` is no mark"),
        (json!({"known_anomalies": true}), "/known_anomalies", "a column's name or a flat array"),
        (json!({"known_anomalies": "reveiw"}), "/known_anomalies", "`review`"),
        (json!({"use": ["load", "review"]}), "/known_anomalies", "cannot be modelled"),
        (json!({"model": {"type": "kmeans"}}), "/known_anomalies", "set `type` to `auto`"),
    ] {
        app.refuses("/fit", &with(&request, change), pointer, words);
    }
    let path = "/fit?type=auto&known_anomalies=review";
    let problem =
        app.upload(path, "text/csv", reviewed(["maybe", "no", ""])).problem(422, "invalid_data");
    assert_eq!((&problem["line"], &problem["column"]), (&json!(5), &json!(2)), "{problem}");
    for route in ["/check", "/synthesize"] {
        let problem = app.post(route, &request).problem(422, "unknown_field");
        assert!(read::<String>(&problem["detail"]).contains("`known_anomalies`"), "{problem}");
    }
}
