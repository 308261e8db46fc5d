//! A model's components as a small table of text.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::series::{cycle_name, periods, typical};
use crate::contract::stored::model::Model;
use crate::models::design::Coefficients;
use crate::models::series::Series;
use crate::models::{Link, Marginals, ModelStructure, Observation, Values};
use crate::numeric::arg_max;
use crate::plot::{rounded, rounded_apart};

/// The most components, and the most columns, that are shown.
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
    if let Some(series) = model.series() {
        return of_series(model, series);
    }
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
            .map(|(at, name)| column(name, &|component| cell(component, at)))
            .collect()
    };
    let mut columns = vec![column("component", &|component| {
        model.name_of(component as i32).unwrap_or(component.to_string())
    })];
    for (field, title) in [("weights", "weight"), ("alpha", "alpha")] {
        columns.extend(
            parameters
                .get(field)
                .map(|values| column(title, &|component| number(&values[component]))),
        );
    }
    let mut note = String::new();
    match model.structure() {
        ModelStructure::Terms { .. } => columns.push(column("top terms", &|component| {
            model
                .document
                .top_terms
                .iter()
                .flatten()
                .nth(component)
                .map_or(String::new(), |terms| terms.join(", "))
        })),
        ModelStructure::Rates { .. } => {
            columns.push(column("nodes", &|component| members(&parameters, component)))
        }
        ModelStructure::Series => {}
        ModelStructure::Regressions(lines) => {
            columns.extend(of_coefficients(lines.coefficients, "", count));
            if let Some(variances) = parameters["variances"].as_array() {
                let deviation = |component: usize| {
                    variances[component]
                        .as_f64()
                        .map_or(String::new(), |variance| rounded(variance.sqrt()))
                };
                columns.push(column("residual deviation", &deviation));
            }
            let scale = match lines.link {
                Link::Identity => "mean",
                Link::Log => "log of the mean",
                Link::Logit => "log-odds",
            };
            note =
                format!("Coefficients of the {scale} of {}.", lines.event(&names[lines.response]));
        }
        ModelStructure::Columns(_)
            if let Some(proportions) = parameters["proportions"].as_object() =>
        {
            let rows =
                proportions.iter().map(|(name, value)| vec![name.clone(), number(value)]).collect();
            return ComponentTable {
                header: vec!["proportion".into(), "estimate".into()],
                rows,
                note,
            };
        }
        ModelStructure::Columns(_) if parameters["loadings"].is_array() => {
            columns
                .extend(by_column(&|component, at| number(&parameters["loadings"][at][component])));
            note = format!(
                "Loadings. The noise variance is {}.",
                number(&parameters["noise_variance"])
            );
        }
        ModelStructure::Columns(own)
            if parameters["components"].is_array() && own.transitions().is_none() =>
        {
            columns.extend(by_column(&|component, at| {
                family(&parameters["components"][component][&names[at]])
            }));
        }
        ModelStructure::Columns(marginals) => {
            columns.extend(by_column(&|component, at| normal(marginals, count, component, at)));
            note = if (0..names.len()).any(|column| marginals.moments(0, column).1 > 0.0)
                || marginals.has_independent_columns()
            {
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
    if let Some(transitions) = model.structure().transitions() {
        let moving =
            |from: usize, to: usize| format!("{:.3}", transitions[from * model.components() + to]);
        columns.extend((0..count).map(|to| column(&format!("to {to}"), &|from| moving(from, to))));
    }
    if let Some(membership) = model.structure().membership() {
        columns.extend(of_coefficients(membership, "membership: ", count));
        note += " Membership is in log-odds against the first component.";
    }
    if model.components() > MOST || names.len() > MOST {
        note += &format!(" Only the first {MOST} components and columns are shown.");
    }
    // Transpose the table if that makes it narrower, or if it has few columns, to suit a terminal.
    let mut lines: Vec<Vec<String>> =
        columns.into_iter().map(|(title, cells)| [vec![title], cells].concat()).collect();
    if lines.len() <= 5 || lines.len() <= count {
        lines =
            (0..=count).map(|row| lines.iter().map(|line| line[row].clone()).collect()).collect();
    }
    ComponentTable { header: lines.remove(0), rows: lines, note: note.trim().to_owned() }
}

/// A row for each key and metric.
fn of_series(model: &Model, series: &Series) -> ComponentTable {
    let row = |(key, column, baseline): (&[String], usize, _)| {
        let cycles = Vec::from_iter(periods(baseline).into_iter().map(cycle_name)).join(", ");
        let cells = [model.input_columns[column].clone(), rounded(typical(baseline, None)), cycles];
        key.iter().cloned().chain(cells).collect()
    };
    let keys = series.layout.by.iter().map(|&column| model.input_columns[column].clone());
    let more = series.baselines().nth(MOST).map(|_| format!(" Only the first {MOST} are shown."));
    ComponentTable {
        header: keys.chain(["metric", "typical", "cycles"].map(Into::into)).collect(),
        rows: series.baselines().take(MOST).map(row).collect(),
        note: format!(
            "A counter's typical value is its rise per second.{}",
            more.unwrap_or_default()
        ),
    }
}

/// A column for each coefficient, with cells for the first `components` components.
fn of_coefficients(coefficients: &Coefficients, prefix: &str, components: usize) -> Vec<Column> {
    let cells = |at: usize| (0..components).map(|k| rounded(coefficients.of(k)[at])).collect();
    let names = coefficients.design.names().into_iter().enumerate().take(MOST + 1);
    names.map(|(at, name)| (format!("{prefix}{name}"), cells(at))).collect()
}

fn number(value: &Value) -> String {
    value.as_f64().map_or(String::new(), rounded)
}

/// The table cell for one `column` of one `component`. `components` is the number shown.
fn normal(marginals: &dyn Marginals, components: usize, component: usize, column: usize) -> String {
    if let Values::Levels(levels) = marginals.values(column) {
        let probability = |level: usize| {
            marginals.likelihood(component, column, Observation::exactly(level as f64, 1.0))
        };
        return likeliest_levels(levels.names.iter().zip((0..).map(probability)).collect());
    }
    match marginals.moments(component, column) {
        (centre, 0.0) => {
            let all = (0..components).map(|other| marginals.moments(other, column).0);
            let farthest = all.max_by(|a, b| (a - centre).abs().total_cmp(&(b - centre).abs()));
            rounded_apart(centre, farthest.unwrap_or(centre))
        }
        (mean, variance) => with_deviation(mean, variance.sqrt()),
    }
}

fn with_deviation(mean: f64, deviation: f64) -> String {
    format!("{} ± {}", rounded_apart(mean, mean + deviation), rounded(deviation))
}

/// The likeliest level, and the next one if it is likely too.
fn likeliest_levels(mut levels: Vec<(&String, f64)>) -> String {
    levels.sort_by(|a, b| b.1.total_cmp(&a.1));
    let shown = levels
        .iter()
        .enumerate()
        .take_while(|(at, (_, share))| *at == 0 || *at == 1 && 100.0 * share >= 20.0);
    Vec::from_iter(shown.map(|(_, (name, share))| format!("{name} {:.0}%", 100.0 * share)))
        .join(", ")
}

/// The table cell for one column of a `mixture`'s component.
fn family(entry: &Value) -> String {
    if let Some(levels) = entry["probabilities"].as_object() {
        let levels = levels.iter().filter_map(|(name, value)| Some((name, value.as_f64()?)));
        return likeliest_levels(levels.collect());
    } else if entry["family"] == "never" {
        return "never".to_owned();
    } else if let Some((mean, variance)) = entry["mean"].as_f64().zip(entry["variance"].as_f64()) {
        return with_deviation(mean, variance.sqrt());
    }
    let values = entry.as_object().into_iter().flatten().filter(|(_, value)| value.is_number());
    Vec::from_iter(values.map(|(name, value)| format!("{name} {}", number(value)))).join(", ")
}

/// The nodes whose likeliest group is `group`.
fn members(parameters: &Value, group: usize) -> String {
    let list = |field: &str| parameters[field].as_array().into_iter().flatten();
    let is_member = |shares: &Value| {
        arg_max(shares.as_array().into_iter().flatten().filter_map(Value::as_f64)) == group
    };
    let names: Vec<_> = list("nodes")
        .zip(list("memberships"))
        .filter(|(_, shares)| is_member(shares))
        .filter_map(|(name, _)| name.as_str())
        .collect();
    match names.len().checked_sub(MOST_NAMES) {
        Some(more @ 1..) => format!("{} and {more} more", names[..MOST_NAMES].join(", ")),
        _ => names.join(", "),
    }
}
