//! `keep` hands cells back as they were sent.

use serde_json::json;

use super::{csv, fit_example, pair_model};
use crate::support::*;

#[test]
fn json_cells_keep_their_characters_and_their_types() {
    let app = App::start();
    let model = pair_model(&app);
    let body = r#"{"keep": ["tags", "id"], "outputs": ["labels"], "data": [
        {"id": 123456789012345678901234567890, "a": 1.50, "tags": {"x": [1]}},
        {"b": 2, "id": "007"}, {"a": null, "id": 1.0e2}]}"#;
    let path = format!("/models/{}/predict", read::<String>(&model["id"]));
    let response = app.respond(app.request("POST", &path).body(body));
    assert_eq!(response.headers()["estep-model-id"], read::<String>(&model["id"]));
    let kept =
        r#"{"tags":[{"x": [1]},null,null],"id":[123456789012345678901234567890,"007",1.0e2]}"#;
    let want = format!(r#"{{"kept":{kept},"labels":[0,0,0],"model_id":{}}}"#, model["id"]);
    assert_eq!(response.body(), &want);
}

#[test]
fn a_file_comes_back_cell_for_cell_with_its_index() {
    let app = App::start();
    let model = pair_model(&app);
    let lines =
        [",zip,a,B,note,label", "0,007,1.50,NA, x ,k", r#"1,010,,2e1,"a ""b"", c",k"#, ",,,,,"];
    let got = csv(&app, &model, "predict?keep=*&outputs=labels", "text/csv", &lines.join("\n"));
    let added = ["label_", "0", "0", ""];
    assert_eq!(got, Vec::from_iter(lines.iter().zip(added).map(|(a, b)| format!("{a},{b}"))));

    let path = format!("/models/{}/predict?keep=b,zip,a", read::<String>(&model["id"]));
    let kept = &app.upload(&path, "text/csv", lines.join("\n")).expect(200)["kept"];
    let want =
        json!({"B": [null, 20.0, null], "zip": ["007", "010", null], "a": [1.5, null, null]});
    assert_eq!(*kept, want);
}

#[test]
fn every_format_and_a_query_can_be_kept() {
    let app = App::start();
    let (model, route) = (pair_model(&app), "predict?keep=*&outputs=labels");
    let lines =
        csv(&app, &model, route, "application/x-ndjson", "{\"a\":1,\"k\":\"=x\"}\n\n{\"b\":2}\n");
    assert_eq!(lines, ["a,k,b,label", "1,'=x,,0", ",,2,0"]);
    assert_eq!(csv(&app, &model, route, "text/csv", "1,2\n3,4\n"), ["a,b,label", "1,2,0", "3,4,0"]);

    let header =
        "{'descr': [('id', '<i8'), ('a', '<f8')], 'fortran_order': False, 'shape': (1,), }\n";
    let (length, id) = ((header.len() as u16).to_le_bytes(), i64::MAX - 1);
    let parts = [
        b"\x93NUMPY\x01\0",
        &length[..],
        header.as_bytes(),
        &id.to_le_bytes(),
        &1.5_f64.to_le_bytes(),
    ];
    let path = format!("/models/{}/{route}", read::<String>(&model["id"]));
    let answer = app.upload(&path, "application/x-npy", parts.concat()).expect(200);
    assert_eq!(answer["kept"], json!({"id": [id], "a": [1.5]}));

    let answer = app.get_from(&model, "predict?row=1,2&row=3,&id=07&id=08&keep=id,b");
    assert_eq!(answer["kept"], json!({"id": ["07", "08"], "b": [2, null]}));

    let topics = fit_example(&app, "tickets.txt", "type=multinomial_mixture&components=1");
    let lines = csv(&app, &topics, route, "text/plain", "late parcel\n\nrefund\n");
    assert_eq!(lines, ["text,label", "late parcel,0", ",0", "refund,0"]);
}

#[test]
fn a_column_wins_over_a_keyword() {
    let app = App::start();
    let columns = ["keep", "threshold"];
    let model =
        app.fit(&json!({"model": {"components": 1}, "columns": columns, "data": data::faithful()}));
    let by_name = app.get_from(&model, "predict?keep=3.6&threshold=79");
    assert_eq!(by_name, app.get_from(&model, "predict?row=3.6,79"));
}

#[test]
fn what_cannot_be_kept_is_named() {
    let app = App::start();
    let path =
        |model: &serde_json::Value| format!("/models/{}/predict", read::<String>(&model["id"]));
    let (pair, rows) = (path(&pair_model(&app)), json!([{"a": 1, "ident": 2}]));
    app.refuses(&pair, &json!({"data": rows, "keep": ["id"]}), "/keep", "the nearest is `ident`");
    app.refuses(&pair, &json!({"data": rows, "threshold": 5}), "/threshold", "from 0 to 1");
    app.get(&format!("{pair}?row=1,2&row=3,4&id=1&keep=id")).problem(422, "invalid_data");
    let network = path(&fit_example(&app, "passes.csv", "type=block_model&components=2"));
    app.get(&format!("{network}?node=guard1&keep=*")).problem(422, "unsupported");
}

#[test]
fn a_guarded_formula_reads_back_as_it_was() {
    let app = App::start();
    let body = "@who,x\n=A1,1\n-so,2\n+1*a,3\n'plain,4\n";
    let model = app.upload("/fit?type=mixture&components=1", "text/csv", body).expect(201);
    let written = csv(&app, &model, "impute?keep=*", "text/csv", body);
    assert_eq!(written, ["'@who,x", "'=A1,1", "'-so,2", "'+1*a,3", "'plain,4"]);
    let score = |body: &str| csv(&app, &model, "predict?outputs=log_density", "text/csv", body);
    assert_eq!(score(&written.join("\n")), score(body));
    assert_eq!(csv(&app, &model, "impute?keep=*", "text/csv", &written.join("\n")), written);

    // A level that was stored with its apostrophe still matches a file that has it.
    let stored =
        app.fit(&json!({"model": {"type": "mixture", "components": 1}, "data": ["'=A1", "b"]}));
    let lines = csv(&app, &stored, "predict?outputs=log_density", "text/csv", "x1\n'=A1\n");
    assert_near(lines[1].parse::<f64>().unwrap(), 0.5_f64.ln(), 1e-12);
}
