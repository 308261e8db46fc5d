//! The recorded files, and the references by which their cases share data.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;
use serde_json::Value;

use super::rules::Comparison;
use crate::support::{data, read};

pub const FOLDER: &str = "tests/fixtures/release-1";

/// The first line of a suite.
#[derive(Deserialize)]
pub struct Setup {
    pub flags: Vec<String>,
    pub store: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub name: String,
    /// The method and the path.
    pub request: String,
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
    pub json: Option<Value>,
    pub text: Option<Value>,
    pub bytes: Option<Vec<u8>>,
    /// The status of a job to wait for.
    pub until: Option<String>,
    #[serde(default)]
    pub compare: Comparison,
    pub answer: Value,
}

pub fn lines(name: &str) -> Vec<Value> {
    let text = data::file(&format!("{FOLDER}/{name}.jsonl"));
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// What a case can refer to, by name.
pub struct References {
    datasets: HashMap<String, Value>,
    recorded: HashMap<String, Value>,
    live: HashMap<String, Value>,
}

impl References {
    pub fn new() -> Self {
        let named = |mut line: Value| (read(&line["name"]), line["data"].take());
        let datasets = lines("datasets").into_iter().map(named).collect();
        Self { datasets, recorded: HashMap::new(), live: HashMap::new() }
    }

    pub fn add(&mut self, case: &str, recorded_body: Value, live_body: Value) {
        self.recorded.insert(case.to_owned(), recorded_body);
        self.live.insert(case.to_owned(), live_body);
    }

    /// Replaces `$data` by a dataset, and `$answer` by the recorded body of an earlier case.
    pub fn expand(&self, value: &Value) -> Value {
        if let Some(name) = value["$data"].as_str() {
            return self.datasets[name].clone();
        }
        if let Some(case) = value["$answer"].as_str() {
            let at = value["at"].as_str().unwrap_or_default();
            let mut part = self.recorded[case].pointer(at).unwrap().clone();
            for edit in value["edits"].as_array().into_iter().flatten() {
                let replacement = edit.get(1).map(|replacement| self.expand(replacement));
                replace(&mut part, edit[0].as_str().unwrap(), replacement);
            }
            return part;
        }
        match value {
            Value::String(text) => self.link(text).into(),
            Value::Array(items) => items.iter().map(|item| self.expand(item)).collect(),
            Value::Object(fields) => {
                fields.iter().map(|(key, field)| (key.clone(), self.expand(field))).collect()
            }
            _ => value.clone(),
        }
    }

    /// Replaces `<<case#field>>` by that field of this run's answer, since ids are new in each run.
    pub fn link(&self, text: &str) -> String {
        let Some((before, rest)) = text.split_once("<<") else { return text.to_owned() };
        let (link, after) = rest.split_once(">>").unwrap();
        let (case, field) = link.split_once('#').unwrap();
        let target = self.live[case][field].as_str().unwrap_or("missing");
        format!("{before}{target}{}", self.link(after))
    }
}

/// With no replacement, the place is removed.
fn replace(document: &mut Value, pointer: &str, replacement: Option<Value>) {
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    match (document.pointer_mut(parent).unwrap(), replacement) {
        (Value::Array(items), Some(item)) => items[key.parse::<usize>().unwrap()] = item,
        (Value::Array(items), None) => drop(items.remove(key.parse().unwrap())),
        (Value::Object(fields), None) => drop(fields.shift_remove(key)),
        (object, field) => object[key] = field.unwrap(),
    }
}
