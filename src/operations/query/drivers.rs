//! The cells of a row that move a target's answer most, found by hiding each column in turn.

use serde::Serialize;
use utoipa::ToSchema;

use super::distributions::{Layout, Slots};
use super::request::{Asked, QueryOutput};
use crate::contract::shapes;
use crate::contract::stored::model::Model;
use crate::data::Cell;
use crate::error::Result;
use crate::models::Scoring;
use crate::operations::impute::filled_cell::FilledCell;
use crate::plot::briefly;

pub const MOST_DRIVERS: usize = 3;
/// An effect under this share of the answer itself is rounding.
const ROUNDING: f64 = 1e-12;

/// A cell that moves the answer.
#[derive(Serialize, ToSchema)]
pub struct Driver<'a> {
    column: &'a str,
    #[schema(value_type = shapes::Cell)]
    value: FilledCell<'a>,
    /// The answer with this cell less the answer without it: in the target's units, or in the
    /// probability of the expected level.
    effect: f64,
}

impl Driver<'_> {
    /// Like `tenure is 25 (+0.31)`.
    pub fn in_words(&self) -> String {
        let sign = if self.effect > 0.0 { "+" } else { "" };
        format!("{} is {} ({sign}{})", self.column, self.value.text(false), briefly(self.effect))
    }
}

/// The answers of one row with a cell and without it, as one figure each.
fn compared(slots: &Slots, [with, without]: [&[f64]; 2]) -> [f64; 2] {
    let place = match slots.probabilities.is_empty() {
        true => Some(slots.expected).filter(|_| slots.is_number),
        false => slots.probabilities.clone().nth(with[slots.expected] as usize),
    };
    [with, without].map(|row| place.map_or(f64::NAN, |place| row[place]))
}

/// `[targets][rows]`: the drivers, the greatest in size first.
pub fn drivers<'a>(
    model: &'a Model,
    asked: &'a Asked,
    scoring: &Scoring,
) -> Result<Vec<Vec<Vec<Driver<'a>>>>> {
    let layout = Layout::new(model, asked, |output| output == QueryOutput::Probabilities);
    let (rows, batch) = (asked.rows.rows(), asked.rows.batch());
    scoring.limits.check_cells(rows, layout.width)?;
    scoring.limits.check_answer(
        rows as f64 * (layout.width + 8 * MOST_DRIVERS * asked.targets.len()) as f64,
    )?;
    let (with, _) = layout.figures(scoring, None)?;
    let none = |_| Vec::from_iter(std::iter::repeat_with(Vec::<Driver>::new).take(rows));
    let mut found = Vec::from_iter(asked.targets.iter().map(none));
    for (hidden, column) in model.summary().columns.iter().enumerate() {
        let cells = batch.column(hidden);
        if cells.missing_cells() == rows || asked.targets == [hidden] {
            continue;
        }
        let (without, _) = layout.figures(scoring, Some(hidden))?;
        for (slots, found) in
            layout.targets.iter().zip(&mut found).filter(|own| own.0.column != hidden)
        {
            for (row, found) in found.iter_mut().enumerate() {
                let [answer, other] = compared(slots, [with.row(row), without.row(row)]);
                let (value, effect) = (cells.cell(row), answer - other);
                if value != Cell::Missing
                    && effect.is_finite()
                    && effect.abs() > ROUNDING * answer.abs()
                {
                    let place = found.partition_point(|other| other.effect.abs() >= effect.abs());
                    found.insert(place, Driver { column, value: value.into(), effect });
                    found.truncate(MOST_DRIVERS);
                }
            }
        }
    }
    Ok(found)
}
