//! The cells that every drawn row is to have.

use serde_json::{Map, Value};

use crate::contract::stored::model::Model;
use crate::data::appearance::folded;
use crate::data::{Levels, same_name};
use crate::error::{Code, Error, Result, quote, unknown};
use crate::limits::Limits;
use crate::models::ColumnType;
use crate::operations::input::rows::Query;

fn refusal(detail: impl std::fmt::Display) -> Error {
    Error::new(Code::InvalidField, format!("`given`: {detail}"))
}

/// The name of the input column that `name` means.
fn column_named<'a>(model: &'a Model, name: &str) -> Option<&'a String> {
    let columns = || model.input_columns.iter();
    columns().find(|column| *column == name).or_else(|| columns().find(|own| same_name(own, name)))
}

/// The columns and values in `text`, which is a JSON object or like `churn:yes,contract:year`.
pub fn read_pairs(model: &Model, text: &str) -> Result<Vec<(String, String)>> {
    let pair = |name: &str, value: String| match column_named(model, name) {
        Some(column) => Ok((column.clone(), value)),
        None => Err(refusal(model.lacks_column(name))),
    };
    if text.starts_with('{') {
        let cells: Map<_, _> = serde_json::from_str(text).map_err(refusal)?;
        let cell = |(name, value): (String, Value)| match value {
            Value::String(text) => pair(&name, text),
            Value::Number(_) | Value::Bool(_) => pair(&name, value.to_string()),
            _ => Err(refusal(format_args!("{} takes a number or text", quote(&name)))),
        };
        return cells.into_iter().map(cell).collect();
    }
    // Names and values may both hold colons, so the one that ends a column's name divides them.
    let item = |item: &str| {
        let mut cuts = item.match_indices(':').map(|(at, _)| (&item[..at], &item[at + 1..]));
        let named = cuts.clone().find(|(name, _)| column_named(model, name).is_some());
        let (name, value) = named.or(cuts.next()).ok_or_else(|| {
            refusal(format_args!("{} is no pair like `column:value`; JSON works too", quote(item)))
        })?;
        pair(name, value.trim().to_owned())
    };
    text.split(',').filter(|_| !text.is_empty()).map(item).collect()
}

/// The level that `value` means. `auto` takes spellings that differ in case or spacing as one.
fn level<'a>(model: &Model, levels: &'a Levels, value: &str) -> Option<&'a String> {
    let alike = || levels.names.iter().find(|name| folded(name) == folded(value));
    let exact = levels.find(value).map(|index| &levels.names[index]);
    exact.or_else(|| alike().filter(|_| model.summary().model.is_auto()))
}

/// The one row that has the `cells`, and gaps elsewhere. A value that the model would take for a
/// gap is refused, since the draws would silently ignore it.
pub fn row(model: &Model, mut cells: Vec<(String, String)>, limits: &Limits) -> Result<Query> {
    let place = |name: &String| model.input_columns.iter().position(|column| column == name);
    for (name, value) in &mut cells {
        if let Some(levels) = place(name).and_then(|column| model.levels_of(column)) {
            let lack = || {
                format!("{}, in the column {}", unknown("level", value, &levels.names), quote(name))
            };
            *value = level(model, levels, value).ok_or_else(|| refusal(lack()))?.clone();
        }
    }
    let row = Query::from_cells(model, &cells, (None, &[]), limits)
        .map_err(|error| refusal(error.detail))?;
    for (name, value) in &cells {
        let Some(column) = place(name).filter(|&at| at < model.summary().columns.len()) else {
            continue;
        };
        let read = row.explain(model.structure().observations(row.batch(), column));
        if read.map_err(|error| refusal(error.detail))?[0].is_none() {
            let kind = if matches!(model.column(column).0, ColumnType::Time) {
                "timestamp"
            } else {
                "number"
            };
            return Err(refusal(format_args!(
                "{} takes a {kind}, and {} is none",
                quote(name),
                quote(value)
            )));
        }
    }
    Ok(row)
}
