//! The answer of `/dependence`.

use serde::Serialize;
use utoipa::ToSchema;

use crate::contract::stored::model::Model;
use crate::em::Control;
use crate::error::Result;

/// What predicts what.
#[derive(Serialize, ToSchema)]
#[schema(as = DependenceReport)]
pub struct Dependence<'a> {
    /// In the model's order.
    columns: Vec<PredictedColumn<'a>>,
}

#[derive(Serialize, ToSchema)]
struct PredictedColumn<'a> {
    column: &'a str,
    /// From 0 to 1: the share of the column's variance, or of its Brier score, that the other
    /// columns account for on rows that were held out.
    explained: f64,
    /// Up to five columns, the most important first.
    drivers: Vec<DrivingColumn<'a>>,
}

#[derive(Serialize, ToSchema)]
struct DrivingColumn<'a> {
    column: &'a str,
    importance: f64,
}

pub fn dependence<'a>(model: &'a Model, control: &Control) -> Result<Dependence<'a>> {
    let names = &model.summary().columns;
    let driver =
        |(column, importance): (usize, f64)| DrivingColumn { column: &names[column], importance };
    let columns = names.iter().zip(model.engine.dependence(control)?).map(|(column, found)| {
        let drivers = found.drivers.into_iter().map(driver).collect();
        PredictedColumn { column, explained: found.explained, drivers }
    });
    Ok(Dependence { columns: columns.collect() })
}
