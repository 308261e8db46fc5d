//! A typical row of a model of columns. It is made of means and commonest levels, and is no copy
//! of a training row.

use crate::contract::stored::model::Model;
use crate::data::{Column, ColumnSummary};
use crate::em::Control;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::{ColumnType, Link, ModelStructure, Output, RegressionLines, Values};
use crate::numeric::arg_max;
use crate::operations::describe::groups;

/// For each input column a number, or a level's index.
pub fn typical_row(model: &Model, limits: &Limits, control: &Control) -> Result<Vec<f64>> {
    let mut row = Vec::from_iter((0..model.input_columns.len()).map(|at| model.column(at).1));
    let modelled = model.summary().columns.len();
    let covariates = model.summary().model.covariates();
    // The model has no distribution for its covariates, so use its training rows for those.
    let mut from_rows = Vec::new();
    for (column, (role, _)) in (modelled..).zip(&covariates) {
        match *role {
            // The code for a right-censored lifetime is one less than that for an event.
            "event" => row[column] -= 1.0,
            "entry" | "group" | "sequence" | "time" => {}
            _ => from_rows.push(column),
        }
    }
    match model.structure() {
        ModelStructure::Regressions(_) => from_rows.extend(0..modelled),
        ModelStructure::Columns(centres) if model.outputs().contains(&Output::Distances) => {
            let largest = arg_max(groups(model, centres, limits, control)?.weights);
            row = Vec::from_iter((0..modelled).map(|at| centres.moments(largest, at).0));
        }
        // The model's own counts are for an exposure, or trials, of 1.
        ModelStructure::Columns(marginals)
            if covariates.iter().any(|(role, _)| matches!(*role, "exposure" | "trials")) =>
        {
            let is_count = |&at: &usize| matches!(marginals.values(at), Values::Counts);
            from_rows.extend((0..modelled).filter(is_count));
        }
        _ => {}
    }
    for column in from_rows {
        let found = of_kept_rows(model, column).or_else(|| of_histogram(model, column));
        row[column] = found.unwrap_or(row[column]);
    }
    if let ModelStructure::Regressions(lines) = model.structure() {
        row[lines.response] = response(lines, &row);
    }
    Ok(row)
}

/// Whether a column holds lifetimes, with the right-censored ones written like `>5`.
pub fn has_running_times(model: &Model, column: usize) -> bool {
    model.outputs().contains(&Output::Survival)
        && kept_cells(model, column)
            .is_some_and(|cells| cells.texts().any(|text| text.starts_with('>')))
}

fn kept_cells(model: &Model, column: usize) -> Option<&Column> {
    model.training_sample.as_ref()?.column(&model.input_columns[column])
}

/// The commonest level, or the mean. The median would reveal the value of one row.
fn of_kept_rows(model: &Model, column: usize) -> Option<f64> {
    let cells = kept_cells(model, column)?;
    if let ColumnType::Levels(levels) = model.column(column).0 {
        let mut counts = vec![0.0; levels.len()];
        let seen = levels.read(cells, &mut Vec::new()).into_iter().filter(|level| !level.is_nan());
        seen.for_each(|level| counts[level as usize] += 1.0);
        return Some(arg_max(counts) as f64);
    }
    let numbers = Vec::from_iter((0..cells.len()).map(|row| cells.number(row)));
    let weights =
        Vec::from_iter(model.training_sample.as_ref()?.weights.iter().copied().map(f64::from));
    let summary =
        Some(ColumnSummary::of(&numbers, Some(&weights))).filter(|own| !own.is_empty())?;
    let is_whole = numbers.iter().all(|number| number.is_nan() || number.fract() == 0.0);
    Some(if is_whole { summary.mean.round() + 0.0 } else { summary.mean })
}

/// The commonest level, or the edge of the middle bin, for a model that has kept no rows.
fn of_histogram(model: &Model, column: usize) -> Option<f64> {
    let histogram = model.document.histograms.as_ref()?.columns.get(column)?;
    if let ColumnType::Levels(_) = model.column(column).0 {
        return Some(arg_max(histogram.shares.iter().copied()) as f64);
    }
    let mut left = histogram.shares.iter().sum::<f64>() / 2.0;
    let middle = histogram.shares.iter().position(|share| {
        left -= share;
        left <= 0.0
    })?;
    histogram.edges.get(middle).or(histogram.edges.last()).copied()
}

/// The mean response of the heaviest regression, at the predictors of `row`.
fn response(lines: RegressionLines, row: &[f64]) -> f64 {
    let own = lines.coefficients.of(arg_max(lines.weights.iter().copied()));
    let terms = lines.coefficients.design.sources().zip(&own[1..]);
    let effects = terms.map(|((predictor, level), coefficient)| {
        let cell = row[predictor.place];
        let chosen = predictor.levels.as_ref().and_then(|levels| levels.names.get(cell as usize));
        coefficient * if level.is_some() { f64::from(level == chosen) } else { cell }
    });
    let scale = lines.scale.map_or(1.0, |column| row[column]);
    let mean = scale * lines.link.mean(own[0] + effects.sum::<f64>());
    if lines.link == Link::Identity { mean } else { mean.round().min(1e12) }
}
