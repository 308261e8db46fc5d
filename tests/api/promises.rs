//! What a release documented is still there: routes, fields, statuses, codes, commands and flags.
//!
//! `models.rs` and `durable.rs` test the other promise, that stored models and stores still open.
//! Nothing here depends on the wording of a message.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::*;

/// A name on each line. Each run leaves today's list in Cargo's `target/tmp`, to be copied here at
/// a release.
const RELEASED: &str = "tests/fixtures/released-names.txt";

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

/// Adds the fields and the fixed values of a `schema`, in all its variants.
fn add_schema(names: &mut BTreeSet<String>, path: &str, schema: &Value) {
    names.extend(items(&schema["enum"]).map(|value| format!("{path} = {value}")));
    for (field, inner) in entries(&schema["properties"]) {
        names.insert(format!("{path}.{field}"));
        add_schema(names, &format!("{path}.{field}"), inner);
    }
    for variant in ["oneOf", "anyOf", "allOf"].iter().flat_map(|key| items(&schema[key])) {
        add_schema(names, path, variant);
    }
}

fn add_command(names: &mut BTreeSet<String>, words: &[&str]) {
    let output = App::command().args(words).arg("--help").output().unwrap();
    let (help, command) =
        (String::from_utf8(output.stdout).unwrap(), [&["estep"], words].concat().join(" "));
    let is_name = |word: &&str| word.starts_with("--") || word.starts_with("ESTEP_");
    let lines = help.lines().map(str::trim).filter(|line| line.starts_with(['-', '[']));
    let flags = lines.filter_map(|line| line.split([' ', '=', '[', ']']).find(is_name));
    names.extend(flags.map(|flag| format!("{command} {flag}")));
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    for inner in
        commands.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help")
    {
        add_command(names, &[words, &[inner]].concat());
    }
}

fn names(app: &App) -> BTreeSet<String> {
    let (description, mut names) = (app.get("/openapi.json").expect(200), BTreeSet::new());
    for (path, methods) in entries(&description["paths"]) {
        for (method, operation) in entries(methods) {
            let route = format!("{} {path}", method.to_uppercase());
            names.extend(
                entries(&operation["responses"]).map(|(status, _)| format!("{route} -> {status}")),
            );
            let parameters =
                items(&operation["parameters"]).map(|own| read::<String>(&own["name"]));
            names.extend(parameters.map(|name| format!("{route} ? {name}")));
        }
    }
    for (name, schema) in entries(&description["components"]["schemas"]) {
        add_schema(&mut names, name, schema);
    }
    add_command(&mut names, &[]);
    names
}

#[test]
fn every_released_name_is_still_there() {
    let today = names(&App::start());
    let list = String::from_iter(today.iter().map(|name| format!("{name}\n")));
    std::fs::write(format!("{}/released-names.txt", env!("CARGO_TARGET_TMPDIR")), list).unwrap();
    let released = data::file(RELEASED);
    let lost = Vec::from_iter(released.lines().filter(|name| !today.contains(*name)));
    assert!(released.lines().count() > 1000 && lost.is_empty(), "{lost:#?}");
}

#[test]
fn documented_mistakes_keep_their_status_and_code() {
    let app = App::with_flags(&["--max-body=10KB", "--max-columns=3"]);
    let fit = |extra: Value| app.post("/fit", &with(&json!({"data": [1, 2, 4]}), extra));
    let job = |data: Value| {
        app.send(
            app.request("POST", "/jobs")
                .header("idempotency-key", "a")
                .json(&json!({"data": data})),
        )
    };
    let model =
        fit(json!({"name": "held", "model": {"type": "pca"}, "data": [[1, 2], [2, 1], [4, 4]]}));
    app.send(app.request("PUT", "/names/held").json(&json!({"model_id": model.expect(201)["id"]})))
        .expect(200);
    job(json!([1, 2, 4])).expect(202);
    for (answer, status, code) in [
        (app.upload("/fit", "application/json", "{"), 400, "malformed_body"),
        (
            app.send(app.request("GET", "/models").header("host", "elsewhere.example")),
            403,
            "foreign_host",
        ),
        (app.get("/models/none"), 404, "model_not_found"),
        (app.get("/jobs/none"), 404, "job_not_found"),
        (app.get("/none"), 404, "route_not_found"),
        (app.get("/fit"), 405, "method_not_allowed"),
        (job(json!([1, 2, 5])), 409, "idempotency_conflict"),
        (app.delete("/models/held"), 409, "model_pinned"),
        (fit(json!({"data": vec![1; 9000]})), 413, "body_too_large"),
        (fit(json!({"dta": 1})), 422, "unknown_field"),
        (fit(json!({"name": "a/b"})), 422, "invalid_field"),
        (fit(json!({"data": [[1, 2], [3]]})), 422, "invalid_data"),
        (app.upload("/fit", "text/csv", "a;b\n1.234;5\n2.345;6\n"), 422, "ambiguous_file"),
        (app.post("/models/held/update", &json!({"data": [[1, 2]]})), 422, "unsupported"),
        (fit(json!({"data": [[1, 2, 3, 4]]})), 422, "limit_exceeded"),
    ] {
        answer.problem(status, code);
    }
}
