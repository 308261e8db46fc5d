//! The command-line client, alone and with a server.

#[cfg(unix)]
mod outputs;
mod proxies;

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

const FAITHFUL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/faithful.csv");

fn command(folder: &TempDir, line: &str) -> Command {
    let mut command = App::command();
    command.args(line.split(' ').map(|word| if word == "FAITHFUL" { FAITHFUL } else { word }));
    command.current_dir(folder).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Returns standard output and standard error.
#[track_caller]
pub fn run(folder: &TempDir, line: &str, input: &str, code: i32) -> (String, String) {
    let mut child = command(folder, line).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let (out, error) =
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert_eq!(output.status.code(), Some(code), "{line}: {error}");
    (out, error)
}

#[test]
fn a_saved_model_scores_and_fills_with_no_server() {
    let folder = TempDir::new().unwrap();
    let (table, remarks) = run(&folder, "fit FAITHFUL --out model.json --plot fit.svg", "", 0);
    assert!(
        table.contains("2 components") && table.contains("2.036 ± 0.263") && remarks.is_empty(),
        "{table}{remarks}"
    );
    assert!(std::fs::read_to_string(folder.path().join("fit.svg")).unwrap().starts_with("<svg"));

    let (labels, _) = run(
        &folder,
        "predict model.json - --outputs labels",
        "Waiting,Eruptions\n79,3.6\n54,1.8\n",
        0,
    );
    assert_eq!(labels, "label\r\n1\r\n0\r\n");
    let (filled, remarks) = run(&folder, "impute model.json -", "waiting\n54\n", 0);
    assert!(
        filled.starts_with("eruptions,waiting\r\n2.0")
            && remarks.starts_with("warning: no row has `eruptions`")
    );
    let (scores, _) = run(&folder, "predict model.json FAITHFUL --json", "", 0);
    assert_eq!(numbers(&serde_json::from_str::<Value>(&scores).unwrap()["labels"]).len(), 272);
}

#[test]
fn it_manages_a_servers_models_and_jobs() {
    let (app, folder) = (App::spawn(&[]), TempDir::new().unwrap());
    let remote = |line: &str| run(&folder, &format!("{line} --server {}", app.url), "", 0).0;
    let model: Value = serde_json::from_str(&remote(
        "fit FAITHFUL --components 3 --covariance tied --prior --name a?b -o m.json --json",
    ))
    .unwrap();
    assert_eq!(model, app.get("/models/a%3Fb").expect(200));
    assert_eq!(
        json!([model["model"]["covariance"], model["model"]["prior"]]),
        json!(["tied", true])
    );
    assert_eq!(
        remote("predict a?b FAITHFUL --outputs labels"),
        remote("predict m.json FAITHFUL --outputs labels")
    );
    assert_eq!(remote("models").lines().count(), 2, "a model from a file is not left behind");
    assert!(
        remote("jobs").contains("succeeded") && remote("models show a?b").contains("3 components")
    );
    remote("models delete a?b");
    assert_eq!(remote("models --json").trim(), r#"{"items":[],"next":null}"#);
    assert!(remote("models import m.json").contains("name a?b"));

    let job = app.post("/jobs", &data::endless()).expect(202);
    assert!(remote(&format!("jobs cancel {}", read::<String>(&job["id"]))).contains("canceled"));
}

#[test]
fn failures_have_their_exit_codes() {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("own.csv"), "1\n2\n").unwrap();
    for (line, input, code, words) in [
        (
            "fit -",
            "a\n1\n2\n3\x1b[2J\n",
            1,
            "error: line 4, column 1 (`a`): `3\u{fffd}[2J` is no number",
        ),
        ("fit nothing.csv", "", 1, "cannot read nothing.csv"),
        ("fit FAITHFUL --out no/such/model.json", "", 1, "no such folder"),
        ("predict geyser FAITHFUL", "", 1, "--server"),
        ("fit FAITHFUL --component 2", "", 2, "--components"),
        ("fit FAITHFUL --components x", "", 2, "--components: invalid type"),
        ("fit FAITHFUL --plot fit.png", "", 2, ".svg"),
        ("fit own.csv --out ./own.csv", "", 1, "it is the input"),
        ("predict own.csv FAITHFUL --out own.csv", "", 1, "it is the input"),
        ("fit", "", 2, "Usage"),
    ] {
        let (out, error) = run(&folder, line, input, code);
        assert!(out.is_empty() && error.contains(words), "{line}: {error}");
    }
    let (out, error) = run(&folder, "fit FAITHFUL --max-iterations 1 --out -", "", 0);
    assert!(out.starts_with('{') && error.contains("warning"), "{error}");
    assert!(run(&folder, "fit --help", "", 0).0.contains("--time-limit-ms"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_cancels_the_job() {
    let (app, folder) = (App::spawn(&[]), TempDir::new().unwrap());
    std::fs::write(folder.path().join("request.json"), data::endless().to_string()).unwrap();
    let mut child =
        command(&folder, &format!("fit request.json --server {}", app.url)).spawn().unwrap();
    let is_under_way = |job: &Value| job["progress"]["elapsed_ms"].as_f64() > Some(500.0);
    let job = app.wait_for(|| Some(app.get("/jobs").body["items"][0].clone()).filter(is_under_way));
    signal(child.id(), "INT");
    assert_eq!(child.wait().unwrap().code(), Some(130));
    app.wait_for_job(&job, "canceled");
}
