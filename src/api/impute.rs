//! The request and the answer of impute.

use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answers::AnswerRows;
use super::filled_table::{FilledTable, TableLayout, is_gap};
use super::input::Query;
use super::kept::{Keep, KeepShape, Kept, KeptShape};
use super::model::Model;
use super::shapes::{Cell, DataRows};
use super::wording::{Warning, WarningCode};
use crate::data::{Levels, spelling};
use crate::em::Control;
use crate::error::Result;
use crate::formats::json::Whole;
use crate::formats::{FileOptions, Payload};
use crate::limits::Limits;
use crate::models::{ColumnType, Draws, Link, Matrix, PlotData};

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
    /// Whether to round the filled cells of a column of whole numbers.
    #[schema(default = false)]
    round: Option<bool>,
    /// Input columns to hand back untouched. With `*`, the answer is the table as it was sent, with
    /// only its gaps filled.
    #[schema(value_type = Option<KeepShape>)]
    keep: Option<Keep>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

/// The rows in the order sent, with the model's columns. A row that is impossible under the model
/// is null. With `keep` as `*` the columns are those sent, and such a row keeps its gaps.
#[derive(Serialize, ToSchema)]
pub struct Imputation<'a> {
    /// The columns that `keep` names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<KeptShape>, nullable = false)]
    pub kept: Option<Arc<Kept>>,
    pub columns: Vec<String>,
    /// Each gap or censored cell holds its mean given the rest of the row, or its likeliest level.
    #[schema(value_type = Vec<Option<Vec<Cell>>>)]
    pub data: Completion,
    /// Each gap's variance given the rest of the row; 0 for an observed cell. For a level, the
    /// chance that it is wrong.
    #[schema(value_type = Vec<Option<Vec<f64>>>)]
    variances: Matrix,
    /// A whole copy of the rows for each draw asked for, with random values in the gaps.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<Vec<Option<Vec<Cell>>>>, required = false)]
    pub draws: Vec<Completion>,
    /// The model that answered.
    #[schema(required = false)]
    model_id: &'a str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
}

/// One copy of the rows, with its gaps filled.
pub struct Completion {
    pub filled: AnswerRows,
    /// The table that was sent, where the answer has its columns.
    sent: Option<(Arc<TableLayout>, Arc<Kept>)>,
}

impl Completion {
    pub fn as_sent(&self) -> Option<FilledTable<'_>> {
        let (layout, kept) = self.sent.as_ref()?;
        Some(FilledTable { layout, sent: &kept.0, filled: &self.filled })
    }
}

impl Serialize for Completion {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.as_sent() {
            Some(table) => table.serialize(out),
            None => self.filled.serialize(out),
        }
    }
}

/// Whether a column holds whole numbers. Where the model does not know, the rows that it kept and
/// those of the `query` tell.
fn is_whole(model: &Model, query: &Query, column: usize) -> bool {
    let known = match model.plot_data() {
        PlotData::Cells(marginals) => marginals.is_whole(column),
        PlotData::Lines(lines) => (lines.link != Link::Identity).then_some(true),
        _ => Some(false),
    };
    known.unwrap_or_else(|| {
        let name = &model.summary().columns[column];
        let kept = model.training_sample.as_ref().and_then(|sample| sample.column(name));
        let columns = kept.into_iter().chain([query.batch().column(column)]);
        let numbers = columns.flat_map(|cells| (0..cells.len()).map(|row| cells.number(row)));
        let mut numbers = numbers.filter(|number| !number.is_nan()).peekable();
        numbers.peek().is_some() && numbers.all(|number| number.fract() == 0.0)
    })
}

/// The place of the variances among the copies of a filled row, after the means and before the draws.
const VARIANCES: usize = 1;

/// Rounds the means and the draws in the gaps of whole columns.
fn round(model: &Model, query: &Query, filled: &mut Matrix) {
    let width = model.summary().columns.len();
    for column in (0..width).filter(|&column| is_whole(model, query, column)) {
        let rows = filled.cells.chunks_exact_mut(filled.width).enumerate();
        for (_, cells) in rows.filter(|&(row, _)| is_gap(model, query, (row, column))) {
            let copies =
                cells.chunks_exact_mut(width).enumerate().filter(|&(copy, _)| copy != VARIANCES);
            copies.for_each(|(_, cells)| cells[column] = cells[column].round() + 0.0);
        }
    }
}

/// The model's levels, with those of the rows added where it takes any level. Also gives the row,
/// the column and the level of each such cell, so that it can be handed back as it was sent.
#[expect(clippy::type_complexity, reason = "two plain lists")]
fn with_unseen_levels(
    model: &Model,
    query: &Query,
) -> (Vec<Option<Arc<Levels>>>, Vec<(usize, usize, usize)>) {
    let (mut levels, mut others) = (model.levels(), Vec::new());
    levels.truncate(model.summary().columns.len());
    for (column, all) in levels.iter_mut().enumerate() {
        let (ColumnType::OpenLevels(known), Some(all)) = (model.column(column).0, all) else {
            continue;
        };
        for row in 0..query.rows() {
            let name = spelling(query.batch().column(column).cell(row));
            if let Some(name) = name.filter(|name| known.find(name).is_none()) {
                others.push((row, column, Arc::make_mut(all).add(&name)));
            }
        }
    }
    (levels, others)
}

pub fn impute<'a>(
    model: &'a Model,
    payload: &Payload,
    limits: &Limits,
    control: &Control,
) -> Result<Imputation<'a>> {
    let body = payload.open();
    let request: ImputeRequest = body.read(limits)?;
    let data = body.data(request.data, request.file)?;
    let (rows, keep) = ((&data, request.columns.as_deref()), request.keep.as_ref());
    let mut query = Query::read(model, rows, None, (keep, true), limits)?;
    let kept = query.kept.take().map(Arc::new);
    let draws = Draws {
        count: request.draws.map_or(0, Whole::get),
        seed: request.seed.map_or(0, |seed| seed.0),
        width: model.summary().columns.len(),
        may_be_infinite: false,
    };

    let columns = model.summary().columns.clone();
    let (width, copies) = (columns.len(), draws.count.saturating_add(2));
    let rows = query.rows().max(1);
    limits
        .check_cells(rows.saturating_mul(copies - 1), width)
        .map_err(|error| error.at("/draws"))?;
    let sent = kept.iter().flat_map(|kept| &kept.0.columns);
    let sent_bytes: usize = sent.map(|column| column.bytes() + 24 * rows).sum();
    limits.check_memory(2.0 * sent_bytes as f64 * copies as f64)?;
    let (levels, others) = with_unseen_levels(model, &query);
    let write = Model::writer(levels, (rows + 2) as f64 * copies as f64, limits)?;

    let scoring = query.scoring(model, limits, control);
    let (mut filled, warnings) = query.explain(model.engine.impute(&scoring, draws)?)?;
    for (row, column, level) in others {
        let cells = filled.cells[row * filled.width..][..filled.width].chunks_exact_mut(width);
        cells
            .enumerate()
            .filter(|&(copy, _)| copy != VARIANCES)
            .for_each(|(_, cells)| cells[column] = level as f64);
    }
    if request.round == Some(true) {
        round(model, &query, &mut filled);
    }
    let mut warnings: Vec<Warning> = warnings.into_iter().map(Into::into).collect();
    if let Some(row) = filled.rows().position(|row| row[0].is_nan()) {
        let is_conditional = matches!(model.plot_data(), PlotData::Lines(_))
            || model.plot_data().membership().is_some();
        let lack = if is_conditional { "lack a predictor or a `membership` cell, or " } else { "" };
        warnings.push(WarningCode::NoAnswer.warn(format!(
            "some rows are null, from row {row} on: they {lack}are impossible under the model, \
             or a gap's mean or variance is too large for a number"
        )));
    }
    let copy = |index: usize| filled.columns(index * width..(index + 1) * width);
    let (columns, variances, sent) = match kept.clone().filter(|_| keep.is_some_and(Keep::is_all)) {
        Some(kept) => {
            let (layout, columns) = TableLayout::new(model, &query, &kept.0);
            (columns, layout.variances(&copy(VARIANCES)), Some((Arc::new(layout), kept)))
        }
        None => (columns, copy(VARIANCES), None),
    };
    let completion = |index| Completion { filled: write(copy(index)), sent: sent.clone() };
    Ok(Imputation {
        kept,
        columns,
        data: completion(0),
        variances,
        draws: (2..copies).map(completion).collect(),
        model_id: model.id(),
        warnings: [warnings, query.warnings()].concat(),
    })
}
