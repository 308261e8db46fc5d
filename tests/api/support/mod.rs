mod app;
pub mod data;
pub mod naive;
pub mod tables;

pub use app::*;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// Row by row; NaN is a gap, and is sent as null.
pub type Rows = Vec<Vec<f64>>;

#[track_caller]
pub fn read<T: DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap_or_else(|error| panic!("{error}: {value}"))
}

/// Every number in a value, depth first.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(fields) => fields.values().flat_map(numbers).collect(),
        Value::String(_) => Vec::new(),
        other => vec![read(other)],
    }
}

/// Compares numbers or nested arrays of them, relative to the wanted value where that is above 1.
#[track_caller]
pub fn assert_near(got: impl serde::Serialize, want: impl serde::Serialize, within: f64) {
    let (got, want) = (serde_json::json!(got), serde_json::json!(want));
    let (left, right) = (numbers(&got), numbers(&want));
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= within * b.abs().max(1.0);
    let agree =
        !right.is_empty() && left.len() == right.len() && left.iter().zip(&right).all(is_near);
    assert!(agree, "not within {within}\n got: {got}\nwant: {want}");
}

pub fn warning_codes(answer: &Value) -> Vec<String> {
    let warnings = answer["warnings"].as_array().into_iter().flatten();
    warnings.map(|warning| read(&warning["code"])).collect()
}

#[track_caller]
pub fn warning(answer: &Value, code: &str) -> String {
    let at = warning_codes(answer).iter().position(|found| found == code);
    read(
        &answer["warnings"][at.unwrap_or_else(|| panic!("no {code} in {}", answer["warnings"]))]["message"],
    )
}

/// `base` with the fields of `extra` added, at every depth.
pub fn with(base: &Value, extra: Value) -> Value {
    let (Some(fields), Some(extra)) = (base.as_object(), extra.as_object()) else { return extra };
    let mut merged = fields.clone();
    for (key, value) in extra {
        merged.insert(key.clone(), with(&base[key], value.clone()));
    }
    merged.into()
}
