//! Embeds rows as points for starts, and gives cells the rough values that guesses and floors use.

use super::cells::Cells;
use super::family::Support;
use super::layout::Variable;
use super::slots::Slots;
use crate::data::{ColumnSummary, Rows};
use crate::models::mixture::Embedding;

/// The most axes for one categorical column. Further levels share them.
const LEVEL_AXES: usize = 12;

/// Each row's cell at a scale of 1, or NaN if it says nothing. A censored cell gives the midpoint
/// of its interval, or its finite end.
pub fn point_values(rows: &Rows, slots: &Slots, variable: &Variable, column: usize) -> Vec<f64> {
    let point_value = |cells: &Cells, row: usize| {
        let value = match cells.interval(row) {
            None => cells.values[row],
            Some((low, high)) if low.is_finite() && high.is_finite() => low.midpoint(high),
            Some((low, high)) => {
                if low.is_finite() {
                    low
                } else {
                    high
                }
            }
        };
        if cells.scales[row] > 0.0 { value / cells.scales[row] } else { f64::NAN }
    };
    let of_block = |block| {
        let cells = slots.cells(&block, column, variable.kinds[0]);
        (0..cells.rows).map(move |row| point_value(&cells, row))
    };
    rows.blocks().flat_map(of_block).collect()
}

/// Each column has about unit variance, over one axis or over one for each level.
pub fn embed(rows: &Rows, slots: &Slots, variables: &[Variable]) -> Embedding {
    let weights = Some(rows.weights());
    let mut axes: Vec<Vec<f64>> = Vec::new();
    for (column, variable) in variables.iter().enumerate() {
        let values = point_values(rows, slots, variable, column);
        let mut of_column: Vec<Vec<f64>> = match variable.is_categorical() {
            true => (0..variable.levels.len().clamp(1, LEVEL_AXES))
                .map(|axis| {
                    let indicator = |&level: &f64| {
                        if level.is_nan() {
                            level
                        } else {
                            f64::from(level as usize % LEVEL_AXES == axis)
                        }
                    };
                    values.iter().map(indicator).collect()
                })
                .collect(),
            false => vec![stabilised(values, variable)],
        };
        let summaries: Vec<_> =
            of_column.iter().map(|axis| ColumnSummary::of(axis, weights)).collect();
        let deviation =
            summaries.iter().map(|summary| summary.variance).sum::<f64>().sqrt().max(1e-150);
        for (axis, summary) in of_column.iter_mut().zip(summaries) {
            axis.iter_mut().for_each(|value| {
                *value = if value.is_nan() { 0.0 } else { (*value - summary.mean) / deviation }
            });
        }
        axes.append(&mut of_column);
    }
    Embedding::new(&axes, rows)
}

/// The values on a scale where the family's spread depends less on its mean.
fn stabilised(mut values: Vec<f64>, variable: &Variable) -> Vec<f64> {
    let least = values.iter().copied().filter(|&value| value > 0.0).fold(f64::MAX, f64::min);
    let all =
        |test: fn(Support) -> bool| variable.kinds.iter().all(|kind| test(kind.info().support));
    if all(|support| support == Support::Counts) {
        values.iter_mut().for_each(|value| *value = value.sqrt());
    } else if all(|support| matches!(support, Support::Positive | Support::NonNegative)) {
        values.iter_mut().for_each(|value| *value = (*value + least).ln());
    }
    values
}
