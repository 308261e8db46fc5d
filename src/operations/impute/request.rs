//! The request and the answer of impute.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answer_rows::{AnswerRows, ColumnCounts, Unread};
use super::filled_cell::FilledCell;
use super::filled_table::{FilledTable, TableLayout};
use crate::contract::shapes::{Cell, DataRows};
use crate::contract::stored::model::Model;
use crate::contract::wording::{Warning, WarningCode};
use crate::data::{looks_censored, spelling};
use crate::em::Control;
use crate::error::Result;
use crate::formats::json::Whole;
use crate::formats::{FileOptions, Payload};
use crate::limits::Limits;
use crate::models::encoder::numbers;
use crate::models::{ColumnType, Draws, Input, Link, Matrix, ModelStructure};
use crate::numeric::arg_max;
use crate::operations::input::kept::{Keep, KeepShape, Kept, KeptShape};
use crate::operations::input::rows::Query;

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
    /// Whether to round the filled cells of a column of whole numbers. For `auto`, those of a
    /// column with a few fixed values become the nearest of them.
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
    /// Text that the model cannot read, and a code such as -999, stay as they were sent.
    #[schema(value_type = Vec<Option<Vec<Cell>>>)]
    pub data: Completion,
    /// Each gap's variance given the rest of the row; 0 for an observed cell. For a level, the
    /// probability that it is wrong.
    #[schema(value_type = Vec<Option<Vec<f64>>>)]
    variances: Matrix,
    /// A whole copy of the rows for each draw asked for, with random values in the gaps.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<Vec<Option<Vec<Cell>>>>, required = false)]
    pub draws: Vec<Completion>,
    /// The number of cells that were filled, for each column that has any.
    #[schema(value_type = HashMap<String, u64>, required = false)]
    pub filled: ColumnCounts,
    /// The number of gaps that were not filled, for each column of the answer that has any.
    #[schema(value_type = HashMap<String, u64>, required = false)]
    pub unfilled: ColumnCounts,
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
        Some(FilledTable { layout, sent: &kept.table, filled: &self.filled })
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

/// Whether a column holds whole numbers. If the model does not know, this is judged from the rows
/// that it kept and those of the `query`.
fn is_whole(model: &Model, query: &Query, column: usize) -> bool {
    let known = match model.structure() {
        ModelStructure::Columns(marginals) => marginals.is_whole(column),
        ModelStructure::Regressions(lines) => (lines.link != Link::Identity).then_some(true),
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

/// A filled row holds the means, the variances and then each draw. This is the variances' index.
const VARIANCES: usize = 1;

/// Rounds the means and the draws that fill gaps in columns of whole numbers, or of a few fixed values.
fn round(model: &Model, query: &Query, filled: &mut Matrix) {
    let width = model.summary().columns.len();
    for column in 0..width {
        let fixed = model.structure().fixed_values(column);
        if fixed.is_empty() && !is_whole(model, query, column) {
            continue;
        }
        let rounded = |cell: f64| {
            let nearest = fixed.get(arg_max(fixed.iter().map(|value| -(value - cell).abs())));
            nearest.copied().filter(|_| cell.is_finite()).unwrap_or(cell.round() + 0.0)
        };
        let rows = filled.cells.chunks_exact_mut(filled.width).enumerate();
        for (_, cells) in rows.filter(|&(row, _)| query.batch().column(column).is_gap(row)) {
            let copies =
                cells.chunks_exact_mut(width).enumerate().filter(|&(copy, _)| copy != VARIANCES);
            copies.for_each(|(_, cells)| cells[column] = rounded(cells[column]));
        }
    }
}

/// The cells of a column that the model cannot read: a level that it lacks, or text among numbers.
fn unread_cells(model: &Model, query: &Query, column: usize) -> HashMap<usize, String> {
    if !matches!(model.schema.input, Input::Cells(_)) {
        return HashMap::new();
    }
    let cells = query.batch().column(column);
    let values = match model.levels_of(column) {
        Some(levels) => levels.read(cells, &mut Vec::new()).into(),
        None => numbers(cells),
    };
    let is_censorable = matches!(model.column(column).0, ColumnType::Censorable);
    let unread = |row: usize| {
        let text =
            spelling(cells.cell(row)).filter(|text| !(is_censorable && looks_censored(text)))?;
        Some((row, text.into_owned()))
    };
    (0..cells.len()).filter(|&row| values[row].is_nan()).filter_map(unread).collect()
}

/// Undoes the imputation of cells that are not gaps: unreadable text, and missing-value codes.
fn restore(query: &Query, unread: &Unread, filled: &mut Matrix) {
    let width = unread.len();
    for (column, unread) in unread.iter().enumerate() {
        let codes = query.batch().column(column).codes_for_gaps();
        for (row, code) in codes.chain(unread.keys().map(|&row| (row, 0.0))) {
            let cells = &mut filled.cells[row * filled.width..][..filled.width];
            if !cells[0].is_nan() {
                for (copy, cells) in cells.chunks_exact_mut(width).enumerate() {
                    cells[column] = if copy == VARIANCES { 0.0 } else { code };
                }
            }
        }
    }
}

/// The cells that were filled and the gaps that were not, in the answer's `columns`.
fn count_gaps(query: &Query, columns: &[String], means: &Completion) -> [ColumnCounts; 2] {
    let of_model = |column: usize| {
        let gaps = || (0..query.rows()).filter(|&row| query.batch().column(column).is_gap(row));
        let filled = gaps()
            .filter(|&row| !matches!(means.filled.cell(row, column), FilledCell::Missing))
            .count();
        (filled, gaps().count() - filled)
    };
    let mut counts = [ColumnCounts::default(), ColumnCounts::default()];
    for (column, name) in columns.iter().enumerate() {
        let pair = means.as_sent().map_or_else(|| of_model(column), |table| table.counts(column));
        for (counts, count) in counts.iter_mut().zip([pair.0, pair.1]) {
            counts.0.extend((count > 0).then(|| (name.clone(), count)));
        }
    }
    counts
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
        training_rows: model.summary().fit.as_ref().map_or(f64::INFINITY, |fit| fit.rows),
    };

    let columns = model.summary().columns.clone();
    let (width, copies) = (columns.len(), draws.count.saturating_add(2));
    let rows = query.rows().max(1);
    limits
        .check_cells(rows.saturating_mul(copies - 1), width)
        .map_err(|error| error.at("/draws"))?;
    let sent = kept.iter().flat_map(|kept| &kept.table.columns);
    let sent_bytes: usize = sent.map(|column| column.bytes() + 24 * rows).sum();
    limits.check_memory(2.0 * sent_bytes as f64 * copies as f64)?;
    let unread = Arc::new(Unread::from_iter((0..width).map(|at| unread_cells(model, &query, at))));
    let unread_bytes: usize =
        unread.iter().flat_map(HashMap::values).map(|text| 64 + text.len()).sum();
    limits.check_memory(unread_bytes as f64 * copies as f64)?;
    let levels = Vec::from_iter(model.levels().into_iter().take(width));
    let write = AnswerRows::writer(levels, (rows + 2) as f64 * copies as f64, limits)?;
    let write = |matrix| AnswerRows { unread: unread.clone(), ..write(matrix) };

    let scoring = query.scoring(model, limits, control);
    let (mut filled, warnings) = query.explain(model.engine.impute(&scoring, draws)?)?;
    restore(&query, &unread, &mut filled);
    if request.round == Some(true) {
        round(model, &query, &mut filled);
    }
    let mut warnings: Vec<Warning> = warnings.into_iter().map(Into::into).collect();
    let has_data = query.rows_with_data();
    let lacks_answer =
        |row: &usize| filled.row(*row)[0].is_nan() && has_data.as_ref().is_none_or(|has| has[*row]);
    if let Some(row) = (0..query.rows()).find(lacks_answer) {
        let is_conditional = matches!(model.structure(), ModelStructure::Regressions(_))
            || model.structure().membership().is_some();
        let lack = if is_conditional { "lack a predictor or a `membership` cell, or " } else { "" };
        warnings.push(WarningCode::NoAnswer.warn(format!(
            "some rows are null, from row {row} on: they {lack}are impossible under the model, \
             or a gap's mean or variance is too large for a number"
        )));
    }
    has_data.inspect(|has_data| filled.void_unless(has_data));
    let copy = |index: usize| filled.columns(index * width..(index + 1) * width);
    let (columns, variances, sent) = match kept.clone().filter(|_| keep.is_some_and(Keep::is_all)) {
        Some(kept) => {
            let (layout, columns) = TableLayout::new(model, &query, &kept.table);
            (columns, layout.variances(&copy(VARIANCES)), Some((Arc::new(layout), kept)))
        }
        None => (columns, copy(VARIANCES), None),
    };
    let completion = |index| Completion { filled: write(copy(index)), sent: sent.clone() };
    let data = completion(0);
    let [filled, unfilled] = count_gaps(&query, &columns, &data);
    Ok(Imputation {
        kept,
        columns,
        data,
        filled,
        unfilled,
        variances,
        draws: (2..copies).map(completion).collect(),
        model_id: model.id(),
        warnings: [warnings, query.warnings()].concat(),
    })
}
