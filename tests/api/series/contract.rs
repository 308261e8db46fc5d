//! Keys, stored models, and what is refused.

use super::*;

fn of_host(host: &str, points: &[Point], factor: f64) -> Vec<Value> {
    points.iter().map(|point| json!([point.0, host, factor * point.1])).collect()
}

fn by_host(rows: &[Value]) -> Value {
    let model = json!({"type": "series", "by": "host"});
    json!({"model": model, "columns": ["time", "host", "load"], "data": rows})
}

#[test]
fn a_young_key_borrows_a_cycle_at_its_own_size() {
    let (app, old, young) = (App::start(), traffic(21, 15), traffic(21, 16));
    let rows = [of_host("old", &old, 1.0), of_host("young", &young[21 * DAY - 8..], 0.5)];
    let (model, noon) = (app.fit(&by_host(&rows.concat())), time(21 * DAY + 24));
    assert_says(&description(&app, &model), "as another key has");
    assert_eq!(app.predict(&model, [(noon, "young", 140)])["is_anomaly"], json!([false]));
    assert_eq!(app.predict(&model, [(noon, "young", 60)])["is_anomaly"], json!([true]));
}

#[test]
fn an_unseen_key_has_no_answer_until_an_update_adds_it() {
    let (app, past) = (App::start(), traffic(21, 15));
    let (model, noon) = (app.fit(&by_host(&of_host("old", &past, 1.0))), time(21 * DAY + 24));
    let rows = [(noon, "new", 280), (noon, "old", 280)];
    let answer = app.predict(&model, rows);
    assert_eq!(answer["is_anomaly"], json!([null, false]));
    assert_says(&warning(&answer, "unseen_key"), "`new`");
    let day = json!({"data": of_host("new", &past[20 * DAY..], 1.0)});
    let model = app.post_to(&model, "update", &day).expect(201);
    assert_eq!(app.predict(&model, rows)["is_anomaly"], json!([false, false]));
}

#[test]
fn a_row_with_no_value_gets_a_forecast() {
    let app = App::start();
    let model = app.fit(&request(traffic(21, 17)));
    let answer = app.predict(&model, json!([[time(22 * DAY + 24), null]]));
    assert_near(&answer["bands"]["load"]["expected"], [280], 0.03);
    assert!(answer["is_anomaly"][0].is_null() && answer["anomaly_score"][0].is_null());
}

#[test]
fn an_import_answers_and_learns_as_its_export_does() {
    let (app, (past, mut next)) = (App::start(), past_and_next(1, 19));
    next[5].1 = 0.0;
    for (fit, rows) in [
        (by_host(&of_host("web", &past, 1.0)), json!(of_host("web", &next, 1.0))),
        (request(&past), json!(next)),
    ] {
        let model = app.fit(&fit);
        let copy = app.import(&model);
        assert!(flagged(&app.predict(&copy, &rows)).contains(&5));
        assert_eq!(app.predict(&copy, &rows), app.predict(&model, &rows));
        let update = |own: &Value| app.post_to(own, "update", &json!({"data": rows})).expect(201);
        assert_eq!(update(&copy)["parameters"], update(&model)["parameters"]);
    }
}

#[test]
fn a_refit_with_like_keeps_the_settings_and_finds_the_week() {
    let (app, mut rows) = (App::start(), traffic(28, 20));
    for (row, point) in rows.iter_mut().enumerate() {
        point.1 -= if row / DAY % 7 >= 5 { 60.0 } else { 0.0 };
    }
    let old = app.fit(&with(&request(&rows[..4 * DAY]), json!({"model": {"time_zone": "UTC"}})));
    assert_says(&description(&app, &old), "load has a daily cycle");
    assert!(!description(&app, &old).contains("weekly"));
    let new = app.fit(&json!({"like": old["id"], "columns": ["time", "load"], "data": rows}));
    assert_eq!(new["model"], old["model"]);
    assert_says(&description(&app, &new), "load has a weekly cycle");
}

#[test]
fn a_table_that_is_no_series_is_refused_with_the_reason() {
    let (app, rows) = (App::start(), traffic(3, 21));
    let words = Vec::from_iter(rows.iter().map(|point| (point.0, "up")));
    let hosts = Vec::from_iter((0..20_001).map(|host| json!([START, format!("h{host}"), 1])));
    for route in ["/fit", "/watch"] {
        for (fields, pointer, reason) in [
            (json!({"model": {"time": "load"}}), "/model/time", "`load` holds no times"),
            (json!({"data": vec![[1, 2]; 20]}), "/model/time", "no column holds times"),
            (json!({"data": &rows[..11]}), "/data", "the history is too short"),
            (json!({"data": words}), "/data", "needs a column of numbers"),
            (json!({"model": {"by": "host"}}), "/model/by", "unknown column"),
            (json!({"model": {"time_zone": "Mars/Base"}}), "/model/time_zone", "no IANA"),
            (json!({"model": {"periods": ["often"]}}), "/model/periods/0", "no duration"),
            (by_host(&hosts), "/model/by", "takes 20000"),
        ] {
            app.refuses(route, &with(&request(&rows), fields), pointer, reason);
        }
    }
    let weekly = with(&request(&rows), json!({"model": {"periods": ["1d", "1w"]}}));
    app.refuses("/fit", &weekly, "/model/periods/1", "too short for this period");
    app.refuses("/watch", &with(&request(&rows), json!({"last": "soon"})), "/last", "no duration");
}

#[test]
fn what_cannot_work_is_unsupported() {
    let (app, rows) = (App::start(), traffic(3, 22));
    let (model, batch) = (app.fit(&request(&rows)), json!({"data": rows}));
    for fields in [
        json!({"weights": vec![1; rows.len()]}),
        json!({"labels": vec![0; rows.len()]}),
        json!({"init": model["id"]}),
        json!({"options": {"algorithm": "hard"}}),
        json!({"options": {"algorithm": "incremental"}}),
    ] {
        app.post("/fit", &with(&request(&rows), fields)).problem(422, "unsupported");
    }
    for action in ["impute", "query", "drift", "describe", "statistics"] {
        app.post_to(&model, action, &batch).problem(422, "unsupported");
    }
    for action in ["sample", "dependence", "plot.svg?kind=trace"] {
        let path = format!("/models/{}/{action}", read::<String>(&model["id"]));
        app.get(&path).problem(422, "unsupported");
    }
    let (other, up) = (app.fit(&data::example("faithful")), json!({"direction": "up"}));
    let body = with(&up, json!({"data": [[3.6, 79]]}));
    app.post_to(&other, "predict", &body).problem(422, "unsupported");
}

#[test]
fn a_fit_for_anomalies_points_to_the_type_if_its_rows_are_a_series() {
    let app = App::start();
    let fit = |name: &str| {
        let file = data::file(&format!("examples/{name}.csv"));
        app.upload("/fit?purpose=anomalies&components=1", "text/csv", file).expect(201)
    };
    assert_says(&warning(&fit("metrics"), "looks_like_series"), "estep watch");
    assert!(!warning_codes(&fit("penguins")).iter().any(|code| code == "looks_like_series"));
}
