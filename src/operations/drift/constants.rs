//! The drift of the columns that a model left out for having one value.

use super::answer::ColumnDrift;
use crate::contract::stored::model::Model;
use crate::error::Result;
use crate::formats::{Data, TableShape};
use crate::limits::Limits;
use crate::models::drift::{Feature, Histogram, Rule};

/// The names of those columns.
pub fn names(model: &Model) -> Vec<String> {
    let lines = model.document.column_report.iter().flatten();
    lines.filter(|line| line.constant.is_some()).map(|line| line.name.clone()).collect()
}

/// Compares the constant columns in `data`. Scoring needs none, so an absent one is not drift.
pub fn compare(
    model: &Model,
    (data, row_names): (&Data, Option<&[String]>),
    rule: Rule,
    limits: &Limits,
) -> Result<Vec<ColumnDrift>> {
    let (names, inputs) = (names(model), &model.input_columns[..]);
    let Some(fit) = model.summary().fit.as_ref().filter(|_| !names.is_empty()) else {
        return Ok(Vec::new());
    };
    let wanted = [inputs, &names].concat();
    let shape = TableShape {
        names: row_names,
        defaults: Some(inputs),
        keep: Some(&wanted),
        is_scoring: true,
        is_learning: true,
        keeps_durations: true,
        ..TableShape::default()
    };
    let report =
        Vec::from_iter(model.document.column_report.iter().flatten().map(|line| line.name.clone()));
    let in_training_order = TableShape { defaults: Some(&report), ..shape };
    let mut table = data.table(shape, limits).or_else(|_| data.table(in_training_order, limits))?;
    table.match_case(&wanted);
    let lines = model.document.column_report.iter().flatten();
    let compared = lines.filter_map(|line| {
        let (constant, column) = (line.constant.as_ref()?, &table.columns[table.find(&line.name)?]);
        let share = constant.share.clamp(0.0, 1.0);
        let before = Histogram {
            rows: fit.rows.max(1.0),
            edges: Vec::new(),
            shares: vec![share],
            other: 0.0,
            missing: 1.0 - share,
        };
        let now = before.recount(&Feature::of_constant(column, &constant.value));
        let change = rule.compare(&before, &now, true);
        Some(ColumnDrift::of_constant(&line.name, &constant.value, change))
    });
    Ok(compared.collect())
}
