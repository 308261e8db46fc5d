//! The routes and options that every type has.

use serde_json::{Value, json};

use super::simulated::{orders, with_gaps};
use super::{PURPOSES, assert_finds, fit, fit_of_size, output};
use crate::plots::assert_shows;
use crate::support::*;

#[test]
fn a_row_scores_the_same_in_a_body_a_query_and_a_file() {
    let app = App::start();
    app.fit(
        &json!({"name": "m", "model": {"type": "auto", "components": 3}, "data": orders(150, 1)}),
    );
    let row =
        json!({"gift": true, "channel": "shop", "amount": 140.5, "items": 8, "tip": 0, "id": 7});
    let want = app.post("/models/m/predict", &json!({"data": [row]})).expect(200);
    let scores = |answer: &Value| with(answer, json!({"warnings": null}));
    for query in ["row=140.5,,8,0,shop,true", "amount=140.5&items=8&tip=0&channel=shop&gift=true"] {
        assert_eq!(
            scores(&app.get(&format!("/models/m/predict?{query}")).expect(200)),
            scores(&want)
        );
    }
    let file = "gift,channel,amount,items,tip,id\ntrue,shop,140.5,8,0,7\n";
    assert_eq!(app.upload("/models/m/predict", "text/csv", file).expect(200), want);

    let request = app.request("POST", "/models/m/predict").header("accept", "text/csv");
    let text: String = read(&app.send(request.json(&json!({"data": [row]}))).expect(200));
    let lines = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(','))));
    for name in ["log_density", "anomaly_score", "tail_probability"] {
        let at = lines[0].iter().position(|&own| own == name).expect(name);
        assert_eq!(lines[1][at].parse::<f64>().unwrap(), want[name][0]);
    }
}

#[test]
fn a_file_is_fitted_and_filled_with_its_fields_in_the_query() {
    let (app, file) = (App::start(), data::file("examples/penguins.csv"));
    let path = "/fit?name=m&purpose=imputation&components=3&kinds=island:ignored";
    let model = app.upload(path, "text/csv", file.clone()).expect(201);
    assert_eq!([&model["model"]["type"], &model["column_report"][1]["kind"]], ["auto", "ignored"]);
    let request = app.request("POST", "/models/m/impute").header("accept", "text/csv");
    let text: String =
        read(&app.send(request.header("content-type", "text/csv").body(file.clone())).expect(200));
    assert_eq!(text.lines().count(), file.lines().count());
    assert!(text.lines().flat_map(|line| line.split(',')).all(|cell| !["", "NA"].contains(&cell)));
}

#[test]
fn plots_and_the_table_are_in_the_users_terms() {
    let app = App::start();
    let model = app
        .fit(&json!({"model": {"type": "auto", "components": [2, 3, 4]}, "data": orders(150, 2)}));
    assert_shows(&app, &model, "kind=selection", &["components"]);
    assert_shows(&app, &model, "kind=trace", &["log-likelihood"]);
    assert_shows(&app, &fit(&app, "anomalies", orders(150, 2)), "", &["2 of 6 columns"]);
    for model in [&app.import(&model), &model] {
        assert_shows(&app, model, "kind=profile", &["amount"]);
        assert_shows(&app, model, "x=tip", &["tip"]);
        assert_shows(&app, model, "x=channel", &["shop"]);
        assert_shows(&app, model, "x=items&y=distance", &["items", "distance"]);
        let table = app.get_from(model, "table");
        let (header, rows): (Vec<String>, Vec<Vec<String>>) =
            (read(&table["header"]), read(&table["rows"]));
        let line = |name: &str| rows.iter().find(|row| row[0] == name).expect(name);
        let shop = line("channel").iter().position(|cell| cell.starts_with("shop")).unwrap();
        assert_eq!(header.len(), 4);
        for (name, mean) in [("amount", 155), ("distance", 70)] {
            let figure = line(name)[shop].split(' ').next().unwrap();
            assert_near(figure.parse::<f64>().unwrap(), mean, 0.15);
        }
    }
}

#[test]
fn a_models_description_types_its_columns_and_outputs() {
    let app = App::start();
    let description = app.get_from(&fit_of_size(&app, 2, orders(90, 3)), "openapi.json");
    let operations = description["paths"].as_object().unwrap().values().next().unwrap();
    let parameters = operations["get"]["parameters"].as_array().unwrap();
    let schema = |name: &str| &parameters.iter().find(|own| own["name"] == name).unwrap()["schema"];
    assert_eq!([&schema("amount")["type"], &schema("channel")["type"]], ["number", "string"]);
    // A new level is allowed, so the known ones are no `enum`.
    assert!(schema("channel").get("enum").is_none());
    assert!(
        description["components"]["schemas"]["Prediction"]["properties"]["anomaly_score"]
            .is_object()
    );
}

#[test]
fn a_job_gives_the_model_that_fit_would() {
    let (app, request) = (App::start(), json!({"model": {"type": "auto"}, "data": orders(150, 4)}));
    let job = app.wait_for_job(&app.post("/jobs", &request).expect(202), "succeeded");
    assert!(read::<u64>(&job["progress"]["iterations"]) > 0, "{job}");
    let got = app.get(&format!("/models/{}", read::<String>(&job["model_id"]))).expect(200);
    let want = app.fit(&request);
    for field in ["parameters", "column_report", "tail_table"] {
        assert_eq!(got[field], want[field]);
    }
}

#[test]
fn a_cancel_ends_a_job_and_frees_its_worker() {
    let app = App::with_flags(&["--workers=1"]);
    let endless = with(&data::endless(), json!({"model": {"type": "auto"}}));
    let path = format!("/jobs/{}", read::<String>(&app.post("/jobs", &endless).expect(202)["id"]));
    app.wait_for(|| (app.get(&path).body["status"] == "running").then_some(()));
    assert_eq!(app.delete(&path).expect(200)["status"], "canceled");
    app.wait_for_job(&app.post("/jobs", &data::example("faithful")).expect(202), "succeeded");
}

#[test]
fn a_weight_is_a_number_of_repeats() {
    let (app, mut rows) = (App::start(), orders(240, 5));
    // A row of weight 0 has no say in the levels or the ranges.
    rows[0] = with(&rows[0], json!({"amount": 1e7, "channel": "pigeon"}));
    // Each row is there twice, since a value of one row is not stored whatever its weight.
    let rows = [rows.clone(), rows].concat();
    let weights = Vec::from_iter((0..480).map(|at| at % 4));
    let repeated =
        Vec::from_iter(rows.iter().zip(&weights).flat_map(|(row, &weight)| vec![row; weight]));
    let model = json!({"type": "auto", "components": 3});
    let weighted = app.fit(&json!({"model": model, "data": rows, "weights": weights}));
    let plain = fit_of_size(&app, 3, repeated);
    assert_near(
        &weighted["parameters"]["encodings"][0]["transform"],
        &plain["parameters"]["encodings"][0]["transform"],
        1e-6,
    );
    for figure in ["rows", "log_likelihood", "bic"] {
        assert_near(&weighted["fit"][figure], &plain["fit"][figure], 1e-4);
    }
    let [got, want] = [weighted, plain].map(|model| output(&app, &model, "log_density", &rows));
    assert_near(got, want, 1e-3);
}

#[test]
fn a_few_labels_name_the_groups() {
    let (app, rows, names) = (App::start(), orders(240, 6), ["small", "medium", "large"]);
    let labels = Vec::from_iter((0..240).map(|at| (at < 12).then_some(names[at % 3])));
    for purpose in PURPOSES {
        let model =
            app.fit(&json!({"model": {"purpose": purpose}, "data": rows, "labels": labels}));
        assert_finds(&app, &model, &rows, 3);
        assert_eq!(app.predict(&model, &rows[30..33])["names"], json!(names));
    }
}

#[test]
fn a_stored_model_is_a_start_that_keeps_its_encoding_and_order() {
    let (app, rows) = (App::start(), orders(150, 7));
    let parent = fit_of_size(&app, 3, orders(150, 8));
    let child = app.fit(&json!({"model": {"type": "auto"}, "init": parent["id"], "data": rows}));
    let transform = |model: &Value| model["parameters"]["encodings"][0]["transform"].clone();
    assert_eq!(transform(&child), transform(&parent));
    assert_eq!(output(&app, &child, "labels", &rows), output(&app, &parent, "labels", &rows));
}

#[test]
fn a_refit_from_a_stored_model_fills_values_in_the_range_of_the_new_rows() {
    let (app, rows) = (App::start(), data::normals(300, 2, 1));
    let parent = app.fit(&json!({"model": {"type": "auto", "components": 1}, "data": rows}));
    let moved = data::map_rows(&rows, |row| vec![row[0] + 10.0, row[1]]);
    let child = app.fit(&json!({"model": {"type": "auto"}, "init": parent["id"], "data": moved}));
    let filled = app.post_to(&child, "impute", &json!({"data": [[null, 0.0]]}));
    let filled = numbers(&filled.expect(200)["data"]);
    assert!((filled[0] - 10.0).abs() < 0.5, "{filled:?}");
}

#[test]
fn a_limit_returns_a_model_with_its_true_likelihood() {
    let (app, rows) = (App::start(), data::clusters(3000, 3, 3, 9));
    for purpose in PURPOSES {
        for (options, reason) in [
            (json!({"time_limit_ms": 1}), "time_limit"),
            (json!({"max_iterations": 1, "tolerance": 0, "starts": 1}), "max_iterations"),
        ] {
            let model =
                app.fit(&json!({"model": {"purpose": purpose}, "data": rows, "options": options}));
            assert_eq!(model["fit"]["stop_reason"], reason, "{purpose}");
            assert!(warning(&model, "not_converged").contains("raise"));
            let total: f64 = output(&app, &model, "log_density", &rows).iter().sum();
            assert_near(&model["fit"]["log_likelihood"], total, 1e-10);
        }
    }
}

#[test]
fn the_servers_limit_on_components_bounds_the_choice() {
    let (app, rows) = (App::with_flags(&["--max-components=2"]), orders(150, 10));
    for purpose in PURPOSES {
        assert!(read::<usize>(&fit(&app, purpose, &rows)["model"]["components"]) <= 2);
    }
    let request = json!({"model": {"type": "auto", "components": 3}, "data": rows});
    app.post("/fit", &request).problem(422, "limit_exceeded");
}

#[test]
fn the_thread_count_changes_no_bit() {
    let apps = ["1", "5"].map(|threads| App::with_flags(&["--threads", threads]));
    let (mixed, wide) =
        (with_gaps(orders(300, 11), 0.05, 11), super::simulated::embeddings(280, 110, 11));
    let mut requests =
        Vec::from(PURPOSES.map(|purpose| json!({"model": {"purpose": purpose}, "data": mixed})));
    for rows in [wide, data::clusters(9000, 2, 2, 11)] {
        requests.push(json!({"model": {"type": "auto", "components": 2}, "data": rows}));
    }
    for request in requests {
        let [one, many] = apps.each_ref().map(|app| app.fit(&request));
        for field in ["parameters", "candidates", "tail_table", "update_state"] {
            assert!(one[field] == many[field], "{field} of {}", request["model"]);
        }
    }
}

#[test]
fn an_averaged_model_gives_its_components_only_on_request() {
    let (app, rows) = (App::start(), data::normals(200, 2, 0));
    for (purpose, has_groups) in [("clusters", true), ("anomalies", false)] {
        let model = fit(&app, purpose, &rows);
        let (answer, drawn) = (app.predict(&model, &rows), app.get_from(&model, "sample?n=5"));
        let given = [answer.get("labels"), answer.get("probabilities"), drawn.get("labels")];
        assert_eq!(given.map(|output| output.is_some()), [has_groups; 3]);
        assert_eq!(output(&app, &model, "labels", &rows).len(), 200);
        let asked = app.get_from(&model, "sample?n=5&outputs=labels");
        assert_eq!((numbers(&asked["labels"]).len(), &asked["data"]), (5, &drawn["data"]));
    }
}
