//! Nested cells, columns, and pandas' orients.

use serde_json::json;

use super::*;

const SMALL: &str = "a,b\n1,x\n2.5,\n7,y\n";

#[test]
fn each_layout_is_the_same_table() {
    let app = App::start();
    let records = r#"[{"a":1,"b":"x"},{"a":2.5,"b":" "},{"a":7,"b":"y"}]"#;
    let fields =
        r#"{"fields":[{"name":"index"},{"name":"a"},{"name":"b"}],"primaryKey":["index"]}"#;
    for text in [
        r#"{"a":[1,2.5,7],"b":["x",null,"y"]}"#.to_owned(),
        r#"{"a":{"0":1,"1":2.5,"2":7},"b":{"0":"x","2":"y"}}"#.to_owned(),
        r#"{"p":{"a":1,"b":"x"},"q":{"a":2.5},"r":{"b":"y","a":7}}"#.to_owned(),
        r#"{"columns":["a","b"],"index":[5,6,7],"data":[[1,"x"],[2.5,NaN],[7,"y"]]}"#.to_owned(),
        format!(r#"{{"schema":{fields},"data":{}}}"#, records.replace("{\"a", "{\"index\":0,\"a")),
        format!(r#"{{"count":3,"results":{records}}}"#),
        records.trim_matches(['[', ']']).replace("},", "}\n"),
    ] {
        assert_twin(&app, MIXTURE, ("t.json", text), SMALL);
    }
    app.refuses("/fit", &json!({"data": {"a": [1, 2], "b": [1]}}), "/data", "`b` has 1 cells");
}

#[test]
fn objects_and_vectors_become_columns() {
    let app = App::start();
    let rows = json!([
        {"user": {"age": 30, "home": {"floor": 1}}, "v": [1, 2], "tags": ["a"], "steps": [1]},
        {"user": null, "v": [], "tags": [], "steps": [1, 2]},
        {"user": {"age": 50}, "v": [3, null]},
        {"user.age": 40, "user": {"home": {"floor": 4}}, "v": [8, 6]},
    ]);
    let clean = "user.age,user.home.floor,v.0,v.1\n30,1,1,2\nNA,,,\n50,,3,\n40,4,8,6\n";
    let warnings = assert_twin(&app, MIXTURE, ("t.json", rows.to_string()), clean);
    assert!(warnings.contains("`tags`, `steps`: left out"), "{warnings}");

    let request = json!({"model": {"type": "mixture", "components": 1}, "data": rows});
    let model = app.fit(&with(&request, json!({"use": ["v", "user.age"]})));
    assert_eq!(model["columns"], json!(["v.0", "v.1", "user.age"]));
    app.refuses("/fit", &with(&request, json!({"use": ["steps"]})), "/data/1/steps", "2 numbers");

    let sent = json!({"data": [{"v": [1, null], "user": {"name": "a"}, "tags": [1]}], "keep": "*"});
    let scores = app.post_to(&model, "predict", &sent).expect(200);
    assert_eq!(scores["kept"], json!({"v": [[1, null]], "user.name": ["a"], "tags": [[1]]}));
    let filled = app.post_to(&model, "impute", &sent).expect(200);
    assert_eq!(filled["columns"], json!(["v.0", "v.1", "user.name", "tags", "user.age"]));
    assert_near(&filled["data"][0][1], 4.0, 1e-6);
}

#[test]
fn a_text_model_reads_nested_text() {
    let rows = json!([{"id": [1], "post": {"body": "red fox"}}, {"post": {"body": "red hen"}}]);
    let model = json!({"type": "multinomial_mixture", "components": 1});
    let (app, request) =
        (App::start(), json!({"model": model, "data": rows, "use": ["post.body"]}));
    let model = app.fit(&request);
    assert_eq!(app.predict(&model, &rows), app.predict(&model, ["red fox", "red hen"]));
}

#[test]
fn numpy_has_half_floats_and_latin_names() {
    let header = b"{'descr': [('gr\xf6\xdfe', '<f2')], 'fortran_order': False, 'shape': (3,), }\n";
    let halves = [0x3e00_u16, 0xc000, 0x3400].map(u16::to_le_bytes).concat();
    let file = [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header, &halves].concat();
    assert_twin(&App::start(), MIXTURE, ("t.npy", file), "größe\n1.5\n-2\n0.25\n");
}
