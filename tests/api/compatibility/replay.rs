//! Sends the cases of a suite to a new server, in their order.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use tempfile::TempDir;

use super::additions;
use super::compare::compare;
use super::outlines::outline;
use super::recording::{self, Case, References, Setup};
use super::rules::Comparison;
use super::verdict::Difference;
use crate::support::{App, read};

pub fn differences(suite: &str) -> Vec<Difference> {
    let lines = recording::lines(suite);
    let folder = TempDir::new().unwrap();
    let app = serve(read(&lines[0]), folder.path());
    let (mut references, mut differences) = (References::new(), Vec::new());
    for case in lines[1..].iter().map(read::<Case>) {
        let mut wanted = wanted_answer(&case, &references);
        let mut got = Value::Null;
        if case.compare != Comparison::Input {
            got = await_answer(&app, &case, &references);
            additions::take_out(&mut got["body"], &wanted["body"]);
            differences.extend(compare(&case.name, case.compare, &wanted, &got));
        }
        references.add(&case.name, wanted["body"].take(), got["body"].take());
    }
    differences
}

fn serve(Setup { mut flags, store }: Setup, folder: &Path) -> App {
    if let Some(name) = store {
        let original = Path::new(env!("CARGO_MANIFEST_DIR")).join(recording::FOLDER).join(&name);
        std::fs::copy(original, folder.join(&name)).unwrap();
        flags.push(format!("--store=sqlite://{}", folder.join(&name).display()));
    }
    App::with_flags(&flags.iter().map(String::as_str).collect::<Vec<_>>())
}

/// The recording leaves out the content type where it is the usual one.
fn wanted_answer(case: &Case, references: &References) -> Value {
    let mut answer = references.expand(&case.answer);
    if answer["body"].is_object() && answer["headers"]["content-type"].is_null() {
        let is_problem = read::<u16>(&answer["status"]) >= 400;
        let usual = if is_problem { "application/problem+json" } else { "application/json" };
        answer["headers"]["content-type"] = usual.into();
    }
    answer
}

/// A job that never gets to its status is a difference like any other, so this does not panic.
fn await_answer(app: &App, case: &Case, references: &References) -> Value {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        let answer = send(app, case, references);
        let is_early =
            case.until.as_ref().is_some_and(|status| answer["body"]["status"] != *status);
        if !is_early || answer["status"] != 200 || Instant::now() > deadline {
            return answer;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn send(app: &App, case: &Case, references: &References) -> Value {
    let (method, path) = case.request.split_once(' ').unwrap();
    let mut request = app.request(method, &references.link(path));
    for (name, value) in &case.headers {
        request = request.header(name, value);
    }
    if let Some(body) = &case.json {
        request = request.json(&references.expand(body));
    } else if let Some(text) = &case.text {
        request = request.body(read::<String>(&references.expand(text)));
    } else if let Some(bytes) = &case.bytes {
        request = request.body(bytes.clone());
    }
    let response = match request.send() {
        Ok(response) => response,
        Err(error) => return json!({"status": error.to_string()}),
    };
    let status = response.status().as_u16();
    let headers: Map<String, Value> = (response.headers().iter())
        .map(|(name, value)| (name.to_string(), value.to_str().unwrap().into()))
        .collect();
    let content_type = headers.get("content-type").and_then(Value::as_str).unwrap_or_default();
    let body = outline(content_type, &response.text().unwrap());
    json!({"status": status, "headers": headers, "body": body})
}
