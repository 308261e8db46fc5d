//! The forms of a request to score, and sampling.

use serde_json::json;

use crate::support::*;

#[test]
fn every_form_of_a_row_gives_the_same_scores() {
    let app = App::start();
    let model = app.fit(&data::example("faithful"));
    let want = app.get_from(&model, "predict?row=3.6,79");
    assert_eq!(app.get("/models/geyser/predict?waiting=79&eruptions=3.6").expect(200), want);
    for body in [
        json!({"data": [[3.6, 79]]}),
        json!({"data": [[79, "a", 3.6]], "columns": ["waiting", "note", "eruptions"]}),
        json!({"data": [{"waiting": 79, "more": {"nested": [1]}, "eruptions": 3.6}]}),
    ] {
        assert_eq!(app.post_to(&model, "predict", &body).expect(200), want, "{body}");
    }
    let with_gap = app.predict(&model, json!([[3.6, null]]));
    assert_eq!(app.get_from(&model, "predict?row=3.6,"), with_gap);
    assert_eq!(app.get_from(&model, "predict?eruptions=3.6"), with_gap);
    assert!(
        warning(&app.predict(&model, json!([{"eruptions": 3.6, "waitng": 79}])), "column_absent")
            .contains("`waiting`")
    );
    assert_eq!(app.get_from(&model, "predict?row=3.6,79&outputs=labels"), json!({"labels": [1]}));
    assert_eq!(app.predict(&model, json!([]))["probabilities"], json!([]));
}

#[test]
fn a_column_name_wins_over_a_keyword() {
    let app = App::start();
    let model = app.import(&json!({"columns": ["row", "outputs"], "parameters": {"means": [[0, 0]], "variances": [[1, 4]]}}));
    assert_eq!(app.get_from(&model, "predict?outputs=2&row=1"), app.predict(&model, [[1, 2]]));
}

#[test]
fn the_tail_probability_is_the_share_of_training_rows_at_or_below() {
    let (app, rows) = (App::start(), data::faithful());
    let scores = app.predict(&app.fit(&data::example("faithful")), &rows);
    let densities = numbers(&scores["log_density"]);
    let share =
        |density: &f64| densities.iter().filter(|other| *other <= density).count() as f64 / 272.0;
    assert_eq!(numbers(&scores["tail_probability"]), Vec::from_iter(densities.iter().map(share)));
}

#[test]
fn a_far_row_is_finite_and_an_impossible_one_is_null() {
    let app = App::start();
    let scores = app.predict(
        &app.fit(&data::example("faithful")),
        [[1e100, -1e100], [1e300, 1e300], [3.6, 79.0]],
    );
    assert!(read::<f64>(&scores["log_density"][0]) < -1e199);
    assert_eq!(numbers(&scores["probabilities"][0]).iter().sum::<f64>(), 1.0);
    for output in ["labels", "probabilities", "log_density"] {
        assert!(scores[output][1].is_null() && !scores[output][2].is_null(), "{scores}");
    }
    assert_eq!(scores["tail_probability"][1], 0.0);
}

#[test]
fn bad_rows_are_refused_by_name() {
    let app = App::start();
    app.fit(&data::example("faithful"));
    for (query, words) in [
        ("", "send either"),
        ("row=1,2&waiting=3", "send either"),
        ("row=1,2&row=1,2,3", "row 1 has 3 cells"),
        ("row=1,inf", "column `waiting`"),
        ("waitng=1", "nearest is `waiting`"),
        ("waiting=1&waiting=2", "twice"),
        ("row=1,2&outputs=lables", "nearest is `labels`"),
    ] {
        let problem = app.get(&format!("/models/geyser/predict?{query}")).expect(422);
        assert!(read::<String>(&problem["detail"]).contains(words), "{query}: {problem}");
    }
    let path = "/models/geyser/predict";
    app.refuses(path, &json!({"data": [{"waiting": "7q"}]}), "/data/0/waiting", "without quotes");
    app.refuses(path, &json!({"data": [3.6, 79]}), "/data/0", "array of its own");
    app.refuses(path, &json!({"data": [{"a": 1}]}), "/data", "none of the model's columns");
    app.refuses(path, &json!({"data": [[1, 2]], "outputs": ["scores"]}), "/outputs", "no `scores`");
}

#[test]
fn a_sample_is_seeded_shuffled_and_like_its_model() {
    let app = App::start();
    let model = app.fit(&data::example("faithful"));
    let sample = app.get_from(&model, "sample?n=40000&seed=1");
    let labels = numbers(&sample["labels"]);
    assert!(labels.len() == 40_000 && !labels[..50].is_sorted());
    let refitted = app.fit(&json!({"data": sample["data"], "labels": sample["labels"]}));
    assert_near(&refitted["parameters"], &model["parameters"], 0.03);
    assert_eq!(app.get_from(&model, "sample?n=3&seed=1")["data"][2], sample["data"][2]);
    assert_ne!(app.get_from(&model, "sample?n=3&seed=2")["data"][2], sample["data"][2]);
    app.get("/models/geyser/sample?n=-1").problem(400, "malformed_request");
    app.get("/models/geyser/sample?n=10000000000000").problem(422, "limit_exceeded");
}
