//! The answer of a Prometheus query as a table: a row for each sample, with its series' labels.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use memchr::memmem;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use serde_json::value::RawValue;

use super::rows::Rows;
use crate::error::{Error, Result};
use crate::limits::Limits;

/// The whole answer, or its `data` alone.
#[derive(Deserialize)]
struct Answer<'a> {
    #[serde(borrow)]
    data: Option<Box<Answer<'a>>>,
    #[serde(rename = "resultType")]
    kind: Option<String>,
    result: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct Series<'a> {
    metric: BTreeMap<String, String>,
    /// Each sample's time in seconds, and its value as text.
    #[serde(borrow, default)]
    values: Vec<(&'a RawValue, &'a str)>,
    /// The one sample of an instant query.
    value: Option<(&'a RawValue, &'a str)>,
}

/// Whether the key that tells such an answer stands near either end, where every writer puts it.
fn has_mark(json: &[u8]) -> bool {
    const NEAR: usize = 1024;
    let ends = [&json[..json.len().min(NEAR)], &json[json.len().saturating_sub(NEAR)..]];
    ends.into_iter().any(|end| memmem::find(end, b"\"resultType\"").is_some())
}

/// Whether a body is such an answer as it came, and so no request.
pub fn is_answer(json: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Keys {
        #[serde(rename = "status")]
        _status: IgnoredAny,
    }
    has_mark(json) && serde_json::from_slice::<Keys>(json).is_ok()
}

/// The columns `time`, `value` and one for each label. `None` for any other JSON.
pub fn rows<'a>(json: &str, limits: &Limits) -> Result<Option<Rows<'a>>> {
    let answer = (json.starts_with('{') && has_mark(json.as_bytes()))
        .then(|| serde_json::from_str::<Answer>(json).ok());
    let answer = answer.flatten().map(|mut outer| outer.data.take().map_or(outer, |inner| *inner));
    let Some(Answer { kind: Some(kind), result: Some(result), .. }) = answer else {
        return Ok(None);
    };
    let all: Vec<Series> = serde_json::from_str(result.get()).map_err(|cause| {
        Error::data(format!(
            "this Prometheus answer, a {}, is no list of series with samples: {cause}",
            crate::error::quote(&kind)
        ))
    })?;
    let labels = BTreeSet::from_iter(all.iter().flat_map(|series| series.metric.keys()));
    let (mut text, mut bytes) = (String::from("["), 0.0);
    for series in &all {
        let cells = String::from_iter(
            labels
                .iter()
                .map(|&label| format!(",{}", Value::from(series.metric.get(label).cloned()))),
        );
        bytes += ((series.values.len() + 1) * (cells.len() + 48)) as f64;
        limits.check_memory(2.0 * bytes)?;
        for (time, value) in series.values.iter().chain(&series.value) {
            // Prometheus writes `NaN` and `+Inf`, which become null.
            let (value, comma) =
                (Value::from(value.parse::<f64>().ok()), if text.len() > 1 { "," } else { "" });
            write!(text, "{comma}[{time},{value}{cells}]").map_err(Error::internal)?;
        }
    }
    let keys = Vec::from_iter(labels.iter().map(|&label| match label.as_str() {
        "time" | "value" => format!("{label}_"),
        _ => label.clone(),
    }));
    let names = ["time".to_owned(), "value".to_owned()].into_iter().chain(keys.clone()).collect();
    Ok(Some(Rows { text: (text + "]").into(), names: Some(names), keys }))
}
