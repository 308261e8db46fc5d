//! A model's `standard_errors`, which are shaped like its `parameters`.

use serde::Serialize;
use serde_json::{Value, json};

use super::wording::{Warning, WarningCode};
use crate::error::quote_all;
use crate::models::{Replicates, StandardErrors};

#[derive(Default)]
pub struct WrittenErrors {
    pub values: Option<Value>,
    pub replicates: Option<Replicates>,
    pub warnings: Vec<Warning>,
}

/// The numbers in `parameters`, in the order in which [`write`] takes their errors.
pub fn numbers(parameters: &impl Serialize) -> Vec<f64> {
    let mut numbers = Vec::new();
    visit_numbers(&mut json!(parameters), &mut |number| numbers.extend(number.as_f64()));
    numbers
}

/// Replaces each number by its standard error, or by null under the pointers in `on_boundary`.
pub fn write(
    parameters: &impl Serialize,
    found: StandardErrors,
    on_boundary: Vec<String>,
) -> WrittenErrors {
    let (mut values, mut warnings) =
        (json!(parameters), Vec::from_iter(found.warning.map(Warning::from)));
    // A number that is not finite becomes null.
    let mut errors = found.errors.iter().copied().chain(std::iter::repeat(f64::NAN));
    visit_numbers(&mut values, &mut |number| *number = errors.next().into());

    let mut explained = 0;
    for pointer in &on_boundary {
        if let Some(part) = values.pointer_mut(pointer) {
            explained += nulls(part);
            visit_numbers(part, &mut |number| *number = Value::Null);
        }
    }
    if !on_boundary.is_empty() {
        let pointers = quote_all(&on_boundary);
        let message =
            format!("no standard error, being on a boundary or informed by no data: {pointers}");
        warnings.push(WarningCode::OnBoundary.warn(message));
    }
    if found.errors.iter().filter(|error| !error.is_finite()).count() > explained {
        let message =
            "the likelihood is flat along some parameters, so their standard errors are null";
        warnings.push(WarningCode::NotIdentified.warn(message));
    }
    WrittenErrors { values: Some(values), replicates: found.replicates, warnings }
}

fn visit_numbers(value: &mut Value, visit: &mut dyn FnMut(&mut Value)) {
    match value {
        Value::Number(_) => visit(value),
        Value::Array(items) => items.iter_mut().for_each(|item| visit_numbers(item, visit)),
        Value::Object(fields) => fields.values_mut().for_each(|field| visit_numbers(field, visit)),
        _ => {}
    }
}

fn nulls(value: &Value) -> usize {
    match value {
        Value::Array(items) => items.iter().map(nulls).sum(),
        Value::Object(fields) => fields.values().map(nulls).sum(),
        other => other.is_null().into(),
    }
}
