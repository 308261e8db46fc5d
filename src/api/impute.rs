//! The request and the answer of impute.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answers::Written;
use super::input::{Query, read_rows};
use super::model::Model;
use super::shapes::{Cell, DataRows};
use super::wording::{Warning, WarningCode};
use crate::em::Control;
use crate::error::Result;
use crate::formats::json::Whole;
use crate::formats::{FileOptions, Payload};
use crate::limits::Limits;
use crate::models::{Draws, Matrix};

/// Rows with gaps to fill.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ImputeRequest<'a> {
    /// Columns are matched by name, and others are ignored.
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// How many random completions to add, for multiple imputation.
    #[schema(value_type = Option<u64>, default = 0)]
    draws: Option<Whole>,
    #[schema(value_type = Option<u64>, default = 0)]
    seed: Option<Whole>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

/// The rows in the order sent, with the model's columns. A row that is impossible under the model
/// is null.
#[derive(Serialize, ToSchema)]
pub struct Imputation {
    pub columns: Vec<String>,
    /// Each gap or censored cell holds its mean given the rest of the row, or its likeliest level.
    #[schema(value_type = Vec<Option<Vec<Cell>>>)]
    pub data: Written,
    /// Each gap's variance given the rest of the row; 0 for an observed cell. For a level, the
    /// chance that it is wrong.
    #[schema(value_type = Vec<Option<Vec<f64>>>)]
    variances: Matrix,
    /// A whole copy of the rows for each draw asked for, with random values in the gaps.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<Vec<Option<Vec<Cell>>>>, required = false)]
    pub draws: Vec<Written>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
}

pub fn impute(
    model: &Model,
    payload: &Payload,
    limits: &Limits,
    control: &Control,
) -> Result<Imputation> {
    let body = payload.open();
    let request: ImputeRequest = body.read(limits)?;
    let data = body.data(request.data, request.file)?;
    let table = read_rows(model, &data, request.columns.as_deref(), None, limits)?;
    let query = Query::new(model, table, None, limits)?;
    let draws = Draws {
        count: request.draws.map_or(0, Whole::get),
        seed: request.seed.map_or(0, |seed| seed.0),
        width: model.summary().columns.len(),
    };

    let columns = model.summary().columns.clone();
    let (width, copies) = (columns.len(), draws.count.saturating_add(2));
    let rows = query.rows().max(1);
    limits
        .check_cells(rows.saturating_mul(copies - 1), width)
        .map_err(|error| error.at("/draws"))?;
    let write = model.writer((rows + 2) as f64 * copies as f64, limits)?;

    let scoring = query.scoring(model, limits, control);
    let (filled, warnings) = query.explain(model.engine.impute(&scoring, draws)?)?;
    let mut warnings: Vec<Warning> = warnings.into_iter().map(Into::into).collect();
    if let Some(row) = filled.rows().position(|row| row[0].is_nan()) {
        warnings.push(WarningCode::NoAnswer.warn(format!(
            "some rows are null, from row {row} on: they are impossible under the model, \
             or a gap's mean or variance is too large for a number"
        )));
    }
    let copy = |index: usize| filled.columns(index * width..(index + 1) * width);
    Ok(Imputation {
        data: write(copy(0)),
        variances: copy(1),
        draws: (2..copies).map(copy).map(&write).collect(),
        warnings: [warnings, query.warnings()].concat(),
        columns,
    })
}
