//! What is compared of a body. tests/outside/record_release/outlines.py reads bodies the same way.

use std::collections::BTreeMap;

use serde_json::{Value, json};

/// A body that is not what its type says is kept as lines, which then differ from the recording.
pub fn outline(content_type: &str, text: &str) -> Value {
    let outline = if content_type.contains("json") {
        serde_json::from_str(text).ok()
    } else if content_type.contains("svg") {
        plot(text)
    } else if content_type.contains("event-stream") {
        last_event(text)
    } else if content_type.contains("version=0.0.4") {
        Some(metrics(text))
    } else {
        None
    };
    outline.unwrap_or_else(|| text.split('\n').collect())
}

/// Coordinates are left out, since their rounding turns on the last digits.
fn plot(svg: &str) -> Option<Value> {
    let document = roxmltree::Document::parse(svg).ok()?;
    let (mut elements, mut texts) = (BTreeMap::<&str, u32>::new(), Vec::new());
    for element in document.descendants().filter(roxmltree::Node::is_element) {
        *elements.entry(element.tag_name().name()).or_default() += 1;
        texts.extend(element.text().map(str::trim).filter(|words| !words.is_empty()));
    }
    Some(json!({"elements": elements, "texts": texts}))
}

fn last_event(stream: &str) -> Option<Value> {
    serde_json::from_str(stream.lines().rev().find_map(|line| line.strip_prefix("data:"))?).ok()
}

fn metrics(text: &str) -> Value {
    let types: BTreeMap<&str, &str> =
        text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' ')).collect();
    let labels: BTreeMap<&str, Vec<&str>> =
        text.lines().filter(|line| !line.starts_with('#')).filter_map(series).collect();
    json!({"types": types, "labels": labels})
}

/// The name of a series, and those of its labels.
fn series(line: &str) -> Option<(&str, Vec<&str>)> {
    let (name, rest) = line.split_once(['{', ' '])?;
    let labels = rest.split("\",").filter_map(|pair| Some(pair.split_once("=\"")?.0));
    Some((name, labels.collect()))
}
