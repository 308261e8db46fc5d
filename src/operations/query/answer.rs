//! The answer to a query.

use std::ops::Range;

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::distributions::{Layout, Slots};
use super::drivers::drivers;
pub use super::drivers::{Driver, MOST_DRIVERS};
use super::request::{Asked, QueryOutput};
use crate::contract::shapes::Cell;
use crate::contract::stored::model::Model;
use crate::contract::wording::{Warning, WarningCode};
use crate::em::Control;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::Matrix;
use crate::operations::impute::filled_cell::FilledCell;
use crate::operations::input::kept::{Kept, KeptShape};

/// Each target's distribution, given the other cells of each row.
#[derive(Serialize, ToSchema)]
pub struct QueryAnswer<'a> {
    /// The columns that `keep` names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<KeptShape>, nullable = false)]
    pub kept: Option<&'a Kept>,
    /// By column, in the order asked for.
    #[serde(serialize_with = "by_column")]
    #[schema(value_type = HashMap<String, TargetAnswer>)]
    pub targets: Vec<TargetAnswer<'a>>,
    /// The model that answered.
    #[schema(required = false)]
    model_id: &'a str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
    #[serde(skip)]
    pub rows: usize,
    /// The shares that the quantiles are of.
    #[serde(skip)]
    pub shares: &'a [f64],
}

fn by_column<S: Serializer>(targets: &[TargetAnswer], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(targets.iter().map(|target| (target.column, target)))
}

/// The outputs that apply to one column, each with an entry for each row sent. A row that the model
/// has no answer for has null, and so has a value that is infinite.
#[derive(Serialize, ToSchema)]
pub struct TargetAnswer<'a> {
    #[serde(skip)]
    pub column: &'a str,
    /// Whether `expected` holds numbers, and not text.
    #[serde(skip)]
    pub is_number: bool,
    /// A number's mean, or the likeliest level: what `impute` would fill in.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Cell>>, nullable = false)]
    pub expected: Option<Vec<FilledCell<'a>>>,
    /// For numbers, and for a category whose levels are numbers. In the order asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<Option<f64>>>>>, nullable = false)]
    pub quantiles: Option<Matrix>,
    /// The levels that `probabilities` are of.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>, nullable = false)]
    pub levels: Option<&'a [String]>,
    /// For a category. They add up to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub probabilities: Option<Matrix>,
    /// Minus the natural log of the tail probability of the row's own cell. Null for a gap.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub surprise: Option<Vec<f64>>,
    /// Up to three of the row's other cells, the one with the greatest effect first.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub drivers: Option<Vec<Vec<Driver<'a>>>>,
}

impl Asked {
    /// Refuses a list of `outputs` of which none applies to any target.
    fn check_applicable(&self, layout: &Layout) -> Result<()> {
        use QueryOutput::*;
        let has_any =
            |slots: &Slots| !slots.quantiles.is_empty() || !slots.probabilities.is_empty();
        if [Expected, Surprise, Drivers].into_iter().any(|output| self.wants(output))
            || layout.targets.iter().any(has_any)
        {
            return Ok(());
        }
        let detail = match self.wants(Quantiles) {
            true => {
                "`quantiles` are for numbers, and no target holds those; ask for `probabilities`"
            }
            false => {
                "`probabilities` are for categories, and no target is one; ask for `quantiles`"
            }
        };
        Err(Error::field("/outputs", detail))
    }

    /// The warning for rows that hold data, and have no answer for some target.
    fn lack_of_answers(&self, model: &Model, layout: &Layout, figures: &Matrix) -> Option<Warning> {
        let has_data = self.rows.rows_with_data();
        let lacks_answer = |&row: &usize| {
            layout.targets.iter().any(|slots| !figures.row(row)[slots.expected].is_finite())
                && has_data.as_ref().is_none_or(|has_data| has_data[row])
        };
        let row = (0..self.rows.rows()).find(lacks_answer)?;
        let is_conditional = model.response().is_some() || model.structure().membership().is_some();
        let lack = if is_conditional { "lacks a predictor or a `membership` cell, " } else { "" };
        Some(WarningCode::NoAnswer.warn(format!(
            "some answers are null, from row {row} on: such a row {lack}is impossible under the \
             model, or has an infinite mean"
        )))
    }

    pub fn answer<'a>(
        &'a self,
        model: &'a Model,
        limits: &Limits,
        control: &Control,
    ) -> Result<QueryAnswer<'a>> {
        let (layout, rows) =
            (Layout::new(model, self, |output| self.wants(output)), self.rows.rows());
        self.check_applicable(&layout)?;
        limits.check_cells(rows, layout.width)?;
        let longest =
            |&column: &usize| model.levels_of(column)?.names.iter().map(String::len).max();
        let text_bytes: usize = self.targets.iter().filter_map(longest).sum();
        limits.check_answer(
            rows as f64 * (layout.width + self.targets.len() + text_bytes / 20) as f64,
        )?;
        let scoring = &self.rows.scoring(model, limits, control);
        let (figures, warnings) = layout.figures(scoring, None)?;
        let drivers = self.wants(QueryOutput::Drivers).then(|| drivers(model, self, scoring));
        let mut drivers = drivers.transpose()?.into_iter().flatten();
        let part =
            |slots: &Range<usize>| (!slots.is_empty()).then(|| figures.columns(slots.clone()));
        let target = |slots: &Slots| {
            let levels = model.levels_of(slots.column).map(|levels| &levels.names[..]);
            let expected = |row: &[f64]| match (row[slots.expected], levels) {
                (value, _) if !value.is_finite() => FilledCell::Missing,
                (value, None) if slots.is_number => FilledCell::Number(value),
                (seconds, None) => FilledCell::Time(seconds),
                (index, Some(names)) => names
                    .get(index as usize)
                    .map_or(FilledCell::Missing, |name| FilledCell::Level(name)),
            };
            TargetAnswer {
                column: &model.summary().columns[slots.column],
                is_number: slots.is_number,
                expected: self
                    .wants(QueryOutput::Expected)
                    .then(|| figures.rows().map(expected).collect()),
                quantiles: part(&slots.quantiles),
                levels: levels.filter(|_| !slots.probabilities.is_empty()),
                probabilities: part(&slots.probabilities),
                surprise: part(&slots.surprise).map(|matrix| matrix.cells),
                drivers: drivers.next(),
            }
        };
        let warnings = warnings.into_iter().map(Into::into);
        let warnings = warnings.chain(self.lack_of_answers(model, &layout, &figures));
        Ok(QueryAnswer {
            kept: self.rows.kept.as_ref(),
            targets: layout.targets.iter().map(target).collect(),
            model_id: model.id(),
            warnings: warnings.chain(self.rows.warnings()).collect(),
            rows,
            shares: &self.quantiles,
        })
    }
}
