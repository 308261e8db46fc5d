//! The figures that a query keeps of each target's predictive distribution.

use std::ops::Range;

use super::request::{Asked, QueryOutput};
use crate::contract::stored::model::Model;
use crate::data::appearance::has_leading_zero;
use crate::data::{Cell, Levels};
use crate::error::Result;
use crate::models::{ColumnType, Matrix, Predictive, Question, Scoring, Warning};

/// Where one target's figures lie in a row of numbers. Those that are not wanted have no place.
pub struct Slots {
    pub column: usize,
    /// Whether the column holds numbers, and not levels or timestamps.
    pub is_number: bool,
    pub expected: usize,
    pub quantiles: Range<usize>,
    pub probabilities: Range<usize>,
    pub surprise: Range<usize>,
    /// For a category whose levels are numbers: each level's number and index, ascending.
    numbered_levels: Option<Vec<(f64, usize)>>,
}

fn numbered(levels: &Levels) -> Option<Vec<(f64, usize)>> {
    let number = |(index, name): (usize, &String)| match Cell::parse(name) {
        Cell::Number(number) if !has_leading_zero(name) => Some((number, index)),
        _ => None,
    };
    let mut all = levels.names.iter().enumerate().map(number).collect::<Option<Vec<_>>>()?;
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    Some(all).filter(|all| !all.is_empty())
}

/// The least of the `numbered` levels that has this `share` of the probability at or below it.
fn quantile_of_levels(numbered: &[(f64, usize)], probabilities: &[f64], share: f64) -> f64 {
    let mut below = 0.0;
    let reached = numbered.iter().find(|&&(_, index)| {
        below += probabilities[index];
        below >= share * (1.0 - 1e-12)
    });
    reached.or(numbered.last()).map_or(f64::NAN, |level| level.0)
}

impl Slots {
    fn write(&self, shares: &[f64], cell: &dyn Predictive, out: &mut [f64]) {
        out[self.expected] = cell.expected();
        let needs_probabilities = !self.probabilities.is_empty()
            || !self.quantiles.is_empty() && self.numbered_levels.is_some();
        let probabilities = if needs_probabilities { cell.probabilities() } else { Vec::new() };
        let places = out[self.probabilities.clone()].iter_mut();
        places.zip(&probabilities).for_each(|(out, &probability)| *out = probability);
        for (out, &share) in out[self.quantiles.clone()].iter_mut().zip(shares) {
            *out = match &self.numbered_levels {
                Some(numbered) => quantile_of_levels(numbered, &probabilities, share),
                None => cell.quantile(share),
            };
        }
        out[self.surprise.clone()].fill_with(|| cell.surprise());
    }
}

/// The slots of all targets.
pub struct Layout<'a> {
    pub targets: Vec<Slots>,
    pub width: usize,
    model: &'a Model,
    asked: &'a Asked,
}

impl<'a> Layout<'a> {
    /// Makes room for `expected`, and for the other figures that apply and that the caller `wants`.
    pub fn new(model: &'a Model, asked: &'a Asked, wants: impl Fn(QueryOutput) -> bool) -> Self {
        let mut width = 0;
        let slots = |&column: &usize| {
            let mut take = |is_wanted: bool, count: usize| {
                let start = width;
                width += if is_wanted { count } else { 0 };
                start..width
            };
            let levels = model.levels_of(column);
            let numbered_levels = levels.and_then(|levels| numbered(levels));
            let is_number =
                matches!(model.column(column).0, ColumnType::Number | ColumnType::Censorable);
            let has_quantiles = is_number || numbered_levels.is_some();
            Slots {
                column,
                is_number,
                expected: take(true, 1).start,
                quantiles: take(
                    has_quantiles && wants(QueryOutput::Quantiles),
                    asked.quantiles.len(),
                ),
                probabilities: take(
                    wants(QueryOutput::Probabilities),
                    levels.map_or(0, |levels| levels.len()),
                ),
                surprise: take(wants(QueryOutput::Surprise), 1),
                numbered_levels,
            }
        };
        let targets = asked.targets.iter().map(slots).collect();
        Self { targets, width, model, asked }
    }

    /// The figures of every row, with the `hidden` column taken for gaps.
    pub fn figures(
        &self,
        scoring: &Scoring,
        hidden: Option<usize>,
    ) -> Result<(Matrix, Vec<Warning>)> {
        let Asked { rows, targets, quantiles, .. } = self.asked;
        let write = &|target: usize, cell: &dyn Predictive, out: &mut [f64]| {
            self.targets[target].write(quantiles, cell, out);
        };
        let question = Question { targets, hidden, width: self.width, write };
        let (mut figures, warnings) = rows.explain(self.model.engine.query(scoring, question)?)?;
        rows.rows_with_data().inspect(|has_data| figures.void_unless(has_data));
        Ok((figures, warnings))
    }
}
