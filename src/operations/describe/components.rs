//! Describes each type's components: groups of rows, principal directions and topics.

use serde_json::{Value, json};

use super::answer::{ComponentDescription, Description, MOST_TRAITS, Trait};
use super::coefficients::{add_membership, of_lines};
use super::sentences::{self, Shares};
use crate::contract::stored::model::Model;
use crate::data::Cell;
use crate::em::Control;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::{
    Contrast, Difference, FAINT, Groups, Marginals, ModelStructure, Output, Values,
};
use crate::operations::input::rows::Query;
use crate::plot::{briefly, briefly_apart};

pub fn describe(model: &Model, limits: &Limits, control: &Control) -> Result<Description> {
    let mut found = match model.structure() {
        ModelStructure::Columns(marginals) if model.outputs().contains(&Output::Scores) => {
            of_directions(model, marginals)
        }
        ModelStructure::Columns(marginals) => {
            of_groups(model, &groups(model, marginals, limits, control)?, limits, control)?
        }
        ModelStructure::Regressions(lines) => of_lines(model, lines, limits)?,
        ModelStructure::Terms { .. } => of_topics(model),
        ModelStructure::Series if let Some(series) = model.series() => {
            return Ok(super::series::describe(model, series));
        }
        ModelStructure::Rates { .. } | ModelStructure::Series => {
            let detail =
                "a block model has no columns to describe; its `/table` lists each group's nodes";
            return Err(Error::unsupported(detail));
        }
    };
    add_membership(model, &mut found, limits)?;
    let component = |(at, (weight, traits))| ComponentDescription {
        name: model.name_of(at),
        weight,
        traits,
        ..Default::default()
    };
    let mut components = Vec::from_iter((0..).zip(found).map(component));
    super::states::add_courses(model, &mut components);
    Ok(Description { components, warnings: Vec::new() })
}

/// The model's components as groups of rows.
pub fn groups<'a>(
    model: &Model,
    marginals: &'a dyn Marginals,
    limits: &Limits,
    control: &Control,
) -> Result<Groups<'a>> {
    let (mut weights, width) = (marginals.weights(), model.summary().columns.len());
    weights.truncate(model.components());
    if !model.outputs().contains(&Output::Distances) {
        return Ok(Groups { marginals, weights, assumed_variance: 0.0 });
    }
    // k-means has no weights or variances, so estimate them from the kept rows and the inertia.
    if let Some(sample) = &model.training_sample {
        let labels = kept_labels(model, limits, control)?;
        let total: f64 = sample.weights.iter().copied().map(f64::from).sum();
        weights.fill(0.0);
        for (label, &weight) in labels.into_iter().zip(&sample.weights) {
            label.inspect(|&label| weights[label as usize] += f64::from(weight) / total);
        }
    }
    let fitted = model.summary().fit.as_ref().and_then(|fit| Some(fit.inertia? / fit.rows));
    let between = || {
        let centre = |k: usize, column| marginals.moments(k, column).0;
        let squares = |k| (0..width).map(move |at| (centre(k, at) - centre(0, at)).powi(2));
        (0..weights.len()).flat_map(squares).sum::<f64>() / (4 * weights.len()) as f64
    };
    let assumed_variance = fitted.unwrap_or_else(between) / width as f64;
    Ok(Groups { marginals, weights, assumed_variance })
}

/// The label of each row that the model kept. Empty where it has no rows or no labels.
fn kept_labels(model: &Model, limits: &Limits, control: &Control) -> Result<Vec<Option<i32>>> {
    let sample =
        model.training_sample.as_ref().filter(|_| model.outputs().contains(&Output::Labels));
    let Some(sample) = sample else { return Ok(Vec::new()) };
    let query = Query::for_labels(model, sample.dataset(), limits)?;
    Ok(model.predict(&query, limits, control)?.labels.unwrap_or_default())
}

/// Whether over 90% of a component's kept rows lack a column, so that its figures are guesses.
fn is_unseen(model: &Model, labels: &[Option<i32>], component: i32, column: usize) -> bool {
    let name = &model.summary().columns[column];
    model.training_sample.as_ref().and_then(|sample| sample.column(name)).is_some_and(|cells| {
        let rows = (0..labels.len()).filter(|&row| labels[row] == Some(component));
        10 * rows.clone().filter(|&row| cells.cell(row) != Cell::Missing).count() < rows.count()
    })
}

fn of_groups(
    model: &Model,
    groups: &Groups,
    limits: &Limits,
    control: &Control,
) -> Result<Vec<(f64, Vec<Trait>)>> {
    let (names, cured) = (&model.summary().columns, groups.marginals.cured());
    let is_alone = groups.weights.len() - usize::from(cured.is_some()) == 1;
    let word = |Contrast { column, strength, difference, .. }| {
        let [typical, rest] = difference.figures();
        let (text, level) = match difference {
            Difference::Numbers { place, own, rest } => (
                sentences::numbers(
                    place,
                    own,
                    (!is_alone).then_some(rest),
                    &unit(model, &names[column]),
                ),
                None,
            ),
            Difference::Level { level, own, rest } => {
                let level = match groups.marginals.values(column) {
                    Values::Levels(levels) => levels.names.get(level as usize).cloned(),
                    // Show about six digits, so that the value looks as it does in the data.
                    _ => Some(briefly_apart(level, level * (1.0 + 1e-5))),
                };
                let name = level.as_deref().unwrap_or_default();
                (sentences::level(name, own, (!is_alone).then_some(rest), Shares::Estimated), level)
            }
        };
        Trait {
            column: names[column].clone(),
            text: format!("{} {text}", names[column]),
            strength: Some(strength),
            level,
            typical: Some(typical),
            rest: (!is_alone).then_some(rest),
            terms: None,
        }
    };
    let labels = kept_labels(model, limits, control)?;
    let traits = |(component, mut contrasts): (i32, Vec<Contrast>)| {
        if let Some((_, column)) = cured.filter(|cured| cured.0 == component as usize) {
            let text = format!("{} has no end: the event never comes", names[column]);
            return vec![Trait {
                column: names[column].clone(),
                text,
                strength: Some(1.0),
                ..Trait::default()
            }];
        }
        contrasts.retain(|contrast| !is_unseen(model, &labels, component, contrast.column));
        let is_told =
            |(at, contrast): &(usize, Contrast)| *at == 0 || is_alone || contrast.strength >= FAINT;
        contrasts
            .into_iter()
            .enumerate()
            .filter(is_told)
            .map(|(_, contrast)| word(contrast))
            .collect()
    };
    let contrasts = groups.contrasts(names.len(), MOST_TRAITS, control)?;
    Ok(groups.weights.iter().copied().zip((0..).zip(contrasts).map(traits)).collect())
}

/// A column's unit with a leading space: " seconds" for durations, and otherwise empty.
fn unit(model: &Model, name: &str) -> String {
    let line = model.document.column_report.iter().flatten().find(|line| line.name == name);
    line.and_then(|line| line.unit.as_ref()).map_or(String::new(), |unit| format!(" {unit}"))
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().into_iter().flatten().filter_map(Value::as_f64).collect()
}

fn of_directions(model: &Model, marginals: &dyn Marginals) -> Vec<(f64, Vec<Trait>)> {
    let (parameters, names) = (json!(model.document.parameters), &model.summary().columns);
    let loadings = Vec::from_iter((0..names.len()).map(|at| numbers(&parameters["loadings"][at])));
    let variance = |column: usize| marginals.moments(0, column).1;
    let total: f64 = (0..names.len()).map(variance).sum();
    let direction = |component: usize| {
        let word = |(column, name): (usize, &String)| {
            let loading = loadings[column][component];
            let (way, size) = (if loading < 0.0 { "falls" } else { "rises" }, loading.abs());
            Trait {
                column: name.clone(),
                text: format!("{name} {way} by {} for each unit of the score", briefly(size)),
                strength: Some(size / variance(column).sqrt()),
                ..Trait::default()
            }
        };
        let mut traits = Vec::from_iter(names.iter().enumerate().map(word));
        traits.sort_by(|a, b| b.strength.unwrap_or(0.0).total_cmp(&a.strength.unwrap_or(0.0)));
        let told = traits.iter().filter(|found| found.strength >= Some(FAINT)).count();
        traits.truncate(told.clamp(1, MOST_TRAITS));
        (loadings.iter().map(|row| row[component].powi(2)).sum::<f64>() / total, traits)
    };
    (0..model.components()).map(direction).collect()
}

fn of_topics(model: &Model) -> Vec<(f64, Vec<Trait>)> {
    let parameters = json!(model.document.parameters);
    let mut weights = [numbers(&parameters["weights"]), numbers(&parameters["alpha"])].concat();
    weights.resize(model.components(), 1.0);
    let total: f64 = weights.iter().sum();
    let word = |term: &String| Trait {
        column: term.clone(),
        text: format!("\"{term}\" is common"),
        ..Trait::default()
    };
    let topic = |(weight, terms): (&f64, &Vec<String>)| {
        (weight / total, terms.iter().take(MOST_TRAITS).map(word).collect())
    };
    weights.iter().zip(model.document.top_terms.iter().flatten()).map(topic).collect()
}
