//! Names, paging, export and import.

use serde_json::{Value, json};

use crate::support::*;

fn tiny(name: &str) -> Value {
    json!({"name": name, "parameters": {"means": [[0]], "variances": [[1]]}})
}

fn without_identity(model: &Value) -> Value {
    with(model, json!({"id": null, "created_at": null}))
}

#[test]
fn a_name_means_its_newest_model_and_deletes_them_all() {
    let app = App::start();
    let answer = app.post("/models", &tiny("días & 1"));
    let old = app.get(answer.headers["location"].to_str().unwrap()).expect(200);
    let (new, other) = (app.import(&tiny("días & 1")), app.import(&tiny("other")));
    let path = "/models/d%C3%ADas%20%26%201";
    assert_eq!(app.get(path).expect(200), new);
    let versions = app.get("/models?name=d%C3%ADas+%26+1").expect(200);
    assert_eq!(
        [&versions["items"][0]["id"], &versions["items"][1]["id"]],
        [&new["id"], &old["id"]]
    );
    app.delete(path).expect(204);
    app.delete(path).problem(404, "model_not_found");
    assert_eq!(app.get("/models").expect(200)["items"], json!([summary(&other)]));
    for name in ["", "a/b", "..", other["id"].as_str().unwrap()] {
        app.refuses("/models", &tiny(name), "/name", "a name");
    }
}

fn summary(model: &Value) -> Value {
    let mut fields = model.as_object().unwrap().clone();
    fields.retain(|name, _| name != "parameters" && name != "candidates");
    fields.into()
}

#[test]
fn pages_cover_every_model_once_while_others_come_and_go() {
    let app = App::start();
    (0..5).for_each(|number| drop(app.import(&tiny(&number.to_string()))));
    let names = |page: &Value| -> Vec<String> {
        page["items"].as_array().unwrap().iter().map(|item| read(&item["name"])).collect()
    };
    let first = app.get("/models?limit=2").expect(200);
    assert_eq!(names(&first), ["4", "3"]);
    app.delete("/models/3").expect(204);
    app.import(&tiny("5"));
    let rest =
        app.get(&format!("/models?limit=3&cursor={}", first["next"].as_str().unwrap())).expect(200);
    assert_eq!(names(&rest), ["2", "1", "0"]);
    assert!(rest["next"].is_null());
    app.get("/models?cursor=x").problem(400, "malformed_request");
    app.get("/models?limit=0").problem(422, "invalid_field");
}

#[test]
fn an_export_imports_whole_and_scores_with_the_same_bits() {
    let (app, rows) = (App::start(), data::with_gaps(data::iris(), 0.05, 1));
    for spec in [
        json!({"components": [2, 3], "noise": true}),
        json!({"components": 2, "covariance": ["diag", "EEV"], "prior": true}),
        json!({"type": "kmeans", "components": 3}),
        json!({"type": "pca"}),
        json!({"type": "mixture", "components": 2, "families": {"x2": "gamma", "x4": "categorical"}}),
    ] {
        let model = app.fit(&json!({"model": spec, "data": rows}));
        let copy = app.import(&model);
        assert_ne!(copy["id"], model["id"]);
        assert_eq!(without_identity(&copy), without_identity(&model));
        let scores = |model| with(&app.predict(model, &rows), json!({"tail_probability": null}));
        assert_eq!(scores(&copy), scores(&model));
    }
}

/// Each fixture holds a released document, rows, and the scores that they got. They never change.
fn fixtures(version: u8) -> Vec<Value> {
    serde_json::from_str(&data::file(&format!("tests/fixtures/format-{version}.json"))).unwrap()
}

#[test]
fn documents_of_format_2_update_as_they_did() {
    let app = App::start();
    for fixture in fixtures(2) {
        let batch = json!({"data": fixture["rows"]});
        let next = app.post_to(&app.import(&fixture["model"]), "update", &batch).expect(201);
        assert_near(&next["parameters"], &fixture["updated"], 1e-6);
        assert_eq!(next["format_version"], 3);
        assert_eq!(next["model"], fixture["model"]["model"]);
        assert_eq!(next["fit"]["regularised"], fixture["model"]["fit"]["regularised"]);
    }
}

#[test]
fn documents_of_every_format_version_open_whole() {
    let app = App::start();
    let fixtures = [fixtures(1), fixtures(2), fixtures(3)].concat();
    assert!(fixtures.len() >= 7);
    for fixture in fixtures {
        let model = without_identity(&app.import(&fixture["model"]));
        assert_eq!(
            with(&model, with(&without_identity(&fixture["model"]), json!({"format_version": 3}))),
            model
        );
        let scores = app.predict(&app.import(&fixture["model"]), &fixture["rows"]);
        for (output, want) in fixture["scores"].as_object().unwrap() {
            assert_near(&scores[output], want, 1e-10);
        }
    }
    let newer = with(&tiny("a"), json!({"field_to_come": 1, "format_version": 4}));
    app.refuses("/models", &newer, "/format_version", "newer");
}

#[test]
fn invalid_parameters_are_refused_where_they_are_wrong() {
    let app = App::start();
    let good = json!({"parameters": {"weights": [0.5, 0.5], "means": [[0, 0], [1, 1]], "variances": [[1, 1], [1, 1]]}});
    let identity = [[1, 0], [0, 1]];
    for (parameters, pointer, words) in [
        (json!({"weights": [0.5, 0.6]}), "/weights", "add up to 1"),
        (json!({"weights": [-0.5, 1.5]}), "/weights/0", "between 0 and 1"),
        (json!({"means": [[0, 0]]}), "/means", "one per component"),
        (json!({"means": [[0, 0], [1]]}), "/means/1", "one per column"),
        (json!({"means": null}), "/means", "needs `means`"),
        (json!({"variances": [[1, 1], [1, 0]]}), "/variances/1/1", "positive"),
        (
            json!({"covariances": [identity, [[1, 2], [2, 1]]]}),
            "/covariances/1",
            "positive definite",
        ),
        (json!({"covariances": [identity, [[1, 0.5], [0, 1]]]}), "/covariances/1", "symmetric"),
        (json!({"noise": {"weight": 0}}), "/noise", "log_density"),
    ] {
        app.refuses(
            "/models",
            &with(&good, json!({"parameters": parameters})),
            &format!("/parameters{pointer}"),
            words,
        );
    }
    app.refuses("/models", &with(&good, json!({"columns": ["a"]})), "/columns", "need 2");
    app.refuses(
        "/models",
        &with(&good, json!({"model": {"components": 3}})),
        "/model/components",
        "must be 2",
    );
}
