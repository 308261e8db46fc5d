//! A model's components as a small table of text.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::rounded;
use crate::models::{Marginals, Model, Portrait};
use crate::numeric::arg_max;

/// Of components and of columns.
const MOST: usize = 50;
const MOST_NAMES: usize = 8;

#[derive(Serialize, ToSchema)]
pub struct ComponentTable {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    /// How to read it, and what was left out.
    note: String,
}

/// A title, and a cell for each component.
type Column = (String, Vec<String>);

pub fn table(model: &Model) -> ComponentTable {
    let parameters = json!(model.document.parameters);
    let (names, count) = (&model.summary().columns, model.components().min(MOST));
    let column = |title: &str, cell: &dyn Fn(usize) -> String| {
        (title.to_owned(), (0..count).map(cell).collect())
    };
    let by_column = |cell: &dyn Fn(usize, usize) -> String| -> Vec<Column> {
        names
            .iter()
            .enumerate()
            .take(MOST)
            .map(|(at, name)| column(name, &|own| cell(own, at)))
            .collect()
    };
    let mut columns =
        vec![column("component", &|own| model.name_of(own as i32).unwrap_or(own.to_string()))];
    for (field, title) in [("weights", "weight"), ("alpha", "alpha")] {
        columns
            .extend(parameters.get(field).map(|values| column(title, &|own| number(&values[own]))));
    }
    let mut note = String::new();
    match model.portrait() {
        Portrait::Terms { .. } => columns.push(column("top terms", &|own| {
            model
                .document
                .top_terms
                .iter()
                .flatten()
                .nth(own)
                .map_or(String::new(), |terms| terms.join(", "))
        })),
        Portrait::Rates { .. } => columns.push(column("nodes", &|own| members(&parameters, own))),
        Portrait::Cells(_) if let Some(proportions) = parameters["proportions"].as_object() => {
            let rows =
                proportions.iter().map(|(name, value)| vec![name.clone(), number(value)]).collect();
            return ComponentTable {
                header: vec!["proportion".into(), "estimate".into()],
                rows,
                note,
            };
        }
        Portrait::Cells(_) if parameters["loadings"].is_array() => {
            columns.extend(by_column(&|own, at| number(&parameters["loadings"][at][own])));
            note = format!(
                "Loadings. The noise variance is {}.",
                number(&parameters["noise_variance"])
            );
        }
        Portrait::Cells(_) if parameters["components"].is_array() => {
            columns
                .extend(by_column(&|own, at| family(&parameters["components"][own][&names[at]])));
        }
        Portrait::Cells(marginals) => {
            columns.extend(by_column(&|own, at| normal(marginals, own, at)));
            note = if marginals.moments(0, 0).1 > 0.0 {
                "Mean ± standard deviation."
            } else {
                "Centres."
            }
            .to_owned();
            if let Some(weight) = parameters.pointer("/noise/weight") {
                note += &format!(" Noise has the weight {}.", number(weight));
            }
        }
    }
    if model.components() > MOST || names.len() > MOST {
        note += &format!(" Only the first {MOST} components and columns are shown.");
    }
    // It is longer than wide, to suit a terminal.
    let mut lines: Vec<Vec<String>> =
        columns.into_iter().map(|(title, cells)| [vec![title], cells].concat()).collect();
    if lines.len() <= 5 || lines.len() <= count {
        lines =
            (0..=count).map(|row| lines.iter().map(|line| line[row].clone()).collect()).collect();
    }
    ComponentTable { header: lines.remove(0), rows: lines, note: note.trim().to_owned() }
}

fn number(value: &Value) -> String {
    value.as_f64().map_or(String::new(), rounded)
}

fn normal(marginals: &dyn Marginals, component: usize, column: usize) -> String {
    match marginals.moments(component, column) {
        (mean, 0.0) => rounded(mean),
        (mean, variance) => format!("{} ± {}", rounded(mean), rounded(variance.sqrt())),
    }
}

/// One column of a `mixture`'s component.
fn family(entry: &Value) -> String {
    if let Some(levels) = entry["probabilities"].as_object() {
        let mut levels: Vec<_> =
            levels.iter().filter_map(|(name, own)| Some((name, 100.0 * own.as_f64()?))).collect();
        levels.sort_by(|a, b| b.1.total_cmp(&a.1));
        let likeliest =
            levels.iter().enumerate().take_while(|(at, own)| *at == 0 || *at == 1 && own.1 >= 20.0);
        return Vec::from_iter(likeliest.map(|(_, (name, share))| format!("{name} {share:.0}%")))
            .join(", ");
    } else if let Some(variance) = entry["variance"].as_f64() {
        return format!("{} ± {}", number(&entry["mean"]), rounded(variance.sqrt()));
    }
    let values = entry.as_object().into_iter().flatten().filter(|own| own.1.is_number());
    Vec::from_iter(values.map(|(name, value)| format!("{name} {}", number(value)))).join(", ")
}

/// The nodes that are likeliest in `group`.
fn members(parameters: &Value, group: usize) -> String {
    let list = |field: &str| parameters[field].as_array().into_iter().flatten();
    let is_member = |shares: &Value| {
        arg_max(shares.as_array().into_iter().flatten().filter_map(Value::as_f64)) == group
    };
    let names: Vec<_> = list("nodes")
        .zip(list("memberships"))
        .filter(|own| is_member(own.1))
        .filter_map(|own| own.0.as_str())
        .collect();
    match names.len().checked_sub(MOST_NAMES) {
        Some(more @ 1..) => format!("{} and {more} more", names[..MOST_NAMES].join(", ")),
        _ => names.join(", "),
    }
}
