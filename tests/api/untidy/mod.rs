//! A table as tools write it gives the model of its clean CSV.

mod columnar;
mod csv;
mod json;
mod refusals;
mod suspect_columns;
pub mod zipped;

use serde_json::Value;

use crate::files::{MULTIPART, multipart};
use crate::support::*;

const MIXTURE: &str = "type=mixture&components=1";
const AUTO: &str = "type=auto&components=1";
const CLEAN: &str = "fee,mass,site\n2.5,61,north\n4,,south\n1.25,75,\n8,58,north\n3,90,south\n";

fn send(app: &App, path: &str, name: &str, content: impl AsRef<[u8]>) -> Answer {
    let head = format!("data; filename=\"{name}\"");
    app.upload(path, MULTIPART, multipart(&[(&head, content.as_ref())]))
}

#[track_caller]
fn fit(app: &App, query: &str, name: &str, content: impl AsRef<[u8]>) -> Value {
    send(app, &format!("/fit?{query}"), name, content).expect(201)
}

/// Fits a file, checks that its `clean` twin gives the same, and returns its warnings' text.
#[track_caller]
fn assert_twin(
    app: &App,
    query: &str,
    (name, content): (&str, impl AsRef<[u8]>),
    clean: &str,
) -> String {
    let (got, want) = (fit(app, query, name, content), fit(app, query, "clean.csv", clean));
    assert_eq!((&got["columns"], &got["fit"]["rows"]), (&want["columns"], &want["fit"]["rows"]));
    assert_near(&got["fit"]["log_likelihood"], &want["fit"]["log_likelihood"], 1e-12);
    got["warnings"].to_string()
}

fn route(model: &Value, rest: &str) -> String {
    format!("/models/{}/{rest}", read::<String>(&model["id"]))
}
