//! Bad requests get a problem document that says where and what to change.

use serde_json::json;

use crate::support::*;

#[test]
fn a_wrong_field_or_cell_is_pointed_at() {
    let (app, good) = (App::start(), json!({"data": [[1, 2], [3, 5], [4, 4]]}));
    for (change, pointer, words) in [
        (json!({"dta": 1}), "/dta", "nearest is `data`"),
        (json!({"model": {"type": "gmm"}}), "/model/type", "`gaussian_mixture`"),
        (
            json!({"model": {"component": 2, "type": "kmeans"}}),
            "/model/component",
            "nearest is `components`",
        ),
        (
            json!({"model": {"covariance": ["full", "diagonal"]}}),
            "/model/covariance/1",
            "nearest is `diag`",
        ),
        (json!({"model": {"components": 0}}), "/model/components", "at least 1"),
        (json!({"model": {"components": 1.5}}), "/model/components", "whole number"),
        (json!({"model": {"components": []}}), "/model/components", "empty"),
        (json!({"model": {"components": 4}}), "/model/components", "distinct rows"),
        (json!({"model": [1]}), "/model", "object"),
        (
            json!({"options": {"max_iteration": 5}}),
            "/options/max_iteration",
            "nearest is `max_iterations`",
        ),
        (json!({"options": {"tolerance": -1}}), "/options/tolerance", "0 or more"),
        (json!({"options": {"starts": 0}}), "/options/starts", "at least 1"),
        (json!({"data": []}), "/data", "no rows"),
        (json!({"data": {"a": 1}}), "/data", "array of rows"),
        (json!({"data": [[], []]}), "/data", "no column"),
        (json!({"data": [null, null]}), "/data", "every cell is missing"),
        (json!({"data": ["1", "2"]}), "/data", "without quotes"),
        (json!({"data": [[1, 2], [3]]}), "/data/1", "1 cells where 2"),
        (json!({"data": [[1, 2], [3, 4, 5]]}), "/data/1", "3 cells where 2"),
        (json!({"data": [[1], {"a": 1}]}), "/data/1", "like the first row"),
        (json!({"data": [[1, [2]]]}), "/data/0/1", "column `x2`"),
        (
            json!({"data": [{"a/b": 1}, {"a/b": "2;5"}, {"a/b": 3}]}),
            "/data/1/a~1b",
            "`2;5` is text",
        ),
        (json!({"data": [1, 1e200]}), "/data/1", "rescale"),
        (json!({"columns": ["a"]}), "/data/0", "2 cells where 1"),
        (json!({"columns": ["a", "a"]}), "/columns/1", "twice"),
        (json!({"use": ["x1", "X2s"]}), "/use/1", "nearest is `x2`"),
        (json!({"weights": [1, -1, 1]}), "/weights/1", "negative"),
        (json!({"weights": [1, null, 1]}), "/weights/1", "missing"),
        (json!({"weights": [1, 1]}), "/weights", "2 entries for 3 rows"),
        (json!({"weights": [0, 0, 0]}), "/weights", "every weight is 0"),
        (json!({"weights": "w"}), "/weights", "unknown column"),
        (json!({"labels": [0, "a", null]}), "/labels/1", "all indices or all names"),
        (json!({"labels": [1, 2, 2]}), "/labels", "counted from 0"),
        (json!({"init": {"means": [[1]]}}), "/init/means/0", "one per column"),
        (json!({"fixed": ["/means"]}), "/fixed", "give `init`"),
    ] {
        for path in ["/fit", "/jobs"] {
            app.refuses(path, &with(&good, change.clone()), pointer, words);
        }
    }
}

#[test]
fn a_body_that_is_not_json_is_a_400() {
    let app = App::start();
    let deep = "[".repeat(100_000);
    for body in [
        &b""[..],
        b"{\"data\": [[1, 2], ",
        b"{\"nope\": 1, \"data\": [1,]}",
        b"{\"data\": [1]} x",
        b"\xff\xfe{",
        deep.as_bytes(),
    ] {
        app.send(app.request("POST", "/fit").body(body.to_vec())).problem(400, "malformed_body");
    }
    for body in [r#"{"data": [1, 1e999]}"#, r#"{"data": [{"a": 1, "a": 2}]}"#] {
        app.send(app.request("POST", "/fit").body(body)).problem(422, "invalid_data");
    }
}

#[test]
fn the_content_type_and_a_byte_order_mark_do_not_matter() {
    let app = App::start();
    let body = "\u{feff}{\"model\": {\"components\": 1.0}, \"data\": [1, 2, 4], \"options\": {\"max_iterations\": 1e3}}";
    let request =
        app.request("POST", "/fit").header("content-type", "application/x-www-form-urlencoded");
    assert_eq!(app.send(request.body(body)).expect(201)["fit"]["rows"], 3);
}

#[test]
fn roles_and_text_are_kept_out_of_the_model() {
    let rows = json!([{"b": 1, "note": "x", "n": 2, "a": 5}, {"a": 1, "n": 1, "b": 2}, {"a": 2, "b": 7, "n": 1, "ok": true}]);
    let model =
        App::start().fit(&json!({"model": {"components": 1}, "data": rows, "weights": "n"}));
    assert_eq!((&model["columns"], &model["fit"]["rows"]), (&json!(["b", "a"]), &json!(4)));
    assert!(warning(&model, "column_ignored").contains("`note`, `ok`"));
}

#[test]
fn the_routers_own_errors_are_problems_too() {
    let app = App::start();
    app.get("/nowhere").problem(404, "route_not_found");
    app.get("/docs/nowhere.js").problem(404, "route_not_found");
    app.get("/models/%FF").problem(400, "malformed_request");
    app.get("/jobs/none/events").problem(404, "job_not_found");
    let answer = app.get("/fit");
    assert_eq!(answer.headers["allow"], "POST");
    answer.problem(405, "method_not_allowed");
}

#[test]
fn a_message_quotes_the_value_as_it_was_sent() {
    let app = App::start();
    for word in ["f64", "expected f64", "u64", "a at line 1 column 2"] {
        for option in ["seed", "tolerance"] {
            let request = json!({"data": [1, 2], "options": {option: word}});
            app.refuses("/fit", &request, &format!("/options/{option}"), &format!("\"{word}\""));
        }
    }
}
