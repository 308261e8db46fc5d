//! `/names`

use serde_json::{Value, json};

use crate::support::*;

fn fit(app: &App, name: &str, seed: u64) -> Value {
    app.fit(&json!({"name": name, "model": {"components": 1}, "data": data::normals(20, 1, seed)}))
}

pub fn pin(app: &App, name: &str, model: &Value) -> Answer {
    app.send(app.request("PUT", &format!("/names/{name}")).json(&json!({"model_id": model})))
}

fn served(app: &App, name: &str) -> Value {
    let answer = app.get(&format!("/models/{name}/predict?row=0"));
    answer.headers["estep-model-id"].to_str().unwrap().into()
}

#[test]
fn a_pin_holds_while_new_fits_are_stored_and_is_followed_everywhere() {
    let app = App::start();
    let [old, _] = [1, 2].map(|seed| fit(&app, "orders", seed));
    let want = json!({"name": "orders", "model_id": old["id"], "pinned": true});
    assert_eq!(pin(&app, "orders", &old["id"]).expect(200), want);
    let staged = app.fit(&json!({"name": "orders", "data": data::normals(30, 2, 3)}));
    assert_eq!(
        (app.get("/names/orders").expect(200), served(&app, "orders")),
        (want, old["id"].clone())
    );
    for field in ["init", "like"] {
        let refit = app.fit(&json!({field: "orders", "data": data::normals(20, 1, 4)}));
        assert_eq!(refit["columns"], old["columns"]);
    }

    app.delete("/names/orders").expect(204);
    let want = json!({"name": "orders", "model_id": staged["id"], "pinned": false});
    assert_eq!(app.get("/names/orders").expect(200), want);
    assert_eq!(app.get("/models?name=orders").expect(200)["items"].as_array().unwrap().len(), 3);
}

#[test]
fn an_update_through_a_pin_takes_its_name_and_one_by_id_moves_no_pin() {
    let app = App::start();
    let first = fit(&app, "nightly", 1);
    pin(&app, "live", &json!("nightly")).expect(200);
    let batch = json!({"data": [[0.5]], "keep_versions": 1});
    let next = app.post("/models/live/update", &batch).expect(201);
    assert_eq!((&next["name"], &next["fit"]["rows"]), (&json!("live"), &json!(21)));
    assert_eq!(
        [served(&app, "live"), served(&app, "nightly")],
        [&next, &first].map(|m| m["id"].clone())
    );

    assert_eq!(app.post_to(&next, "update", &batch).expect(201)["name"], "live");
    assert_eq!(served(&app, "live"), next["id"]);
    for reference in [&json!("live"), &next["id"]] {
        let path = format!("/models/{}", read::<String>(reference));
        let problem = app.delete(&path).problem(409, "model_pinned");
        assert!(read::<String>(&problem["detail"]).contains("`live`"));
    }
}

#[test]
fn names_come_in_pages_and_mistakes_are_named() {
    let app = App::start();
    let id = &fit(&app, "b & c", 1)["id"];
    pin(&app, "%C3%A4", id).expect(200);
    pin(&app, "a", id).expect(200);
    let page = app.get("/names?limit=2").expect(200);
    assert_eq!((&page["items"][0]["name"], &page["next"]), (&json!("a"), &json!("b & c")));
    let want = json!({"items": [{"name": "ä", "model_id": id, "pinned": true}], "next": null});
    assert_eq!(app.get("/names?limit=2&cursor=b%20%26%20c").expect(200), want);

    for model in [json!("nothing"), json!(7), json!(null)] {
        assert_eq!(pin(&app, "a", &model).problem(422, "invalid_field")["pointer"], "/model_id");
    }
    for name in [&read::<String>(id)[..], "a%2Fb", "a%00"] {
        pin(&app, name, id).problem(422, "invalid_field");
        app.get(&format!("/names/{name}")).problem(404, "model_not_found");
        app.delete(&format!("/names/{name}")).problem(404, "model_not_found");
    }
}

#[test]
fn other_columns_under_a_name_are_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    for store in ["memory".to_owned(), format!("sqlite://{}", folder.path().join("db").display())] {
        let app = App::with_flags(&["--store", &store]);
        let request = |columns: [&str; 2]| json!({"name": "n", "model": {"components": 1}, "columns": columns, "data": data::normals(20, 2, 1)});
        for columns in [["a", "b"], ["b", "a"]] {
            assert_eq!(app.fit(&request(columns))["warnings"], json!([]));
        }
        let changed = app.fit(&request(["a", "c"]));
        assert!(warning(&changed, "columns_changed").contains("adds `c`, and lacks `b`"));
        app.wait_for_job(&app.post("/jobs", &request(["a", "d"])).expect(202), "succeeded");
        assert!(warning(&app.get("/models/n").body, "columns_changed").contains("adds `d`"));
    }
}
