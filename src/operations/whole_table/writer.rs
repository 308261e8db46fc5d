//! Writes a model's values as one column of the table that was sent writes its cells.

use std::sync::Arc;

use super::request::SentTable;
use crate::data::Levels;
use crate::formats::{Sent, VerbatimColumn};
use crate::models::encoder::numbers;
use crate::operations::impute::column_style::ColumnStyle;
use crate::operations::impute::filled_cell::FilledCell;

pub struct ColumnWriter {
    style: ColumnStyle,
    levels: Option<Arc<Levels>>,
    /// The most decimals that a number has, unless they are unrounded.
    decimals: Option<usize>,
    /// Whether they are all written as plain integers.
    has_integers: bool,
}

/// Whether all `rows` of a column are gaps, or numbers that are written like `-12`.
pub fn has_integers(sent: &VerbatimColumn, rows: usize) -> bool {
    (0..rows).all(|row| match sent.cell(row) {
        Sent::Missing => true,
        Sent::Json(literal) => literal.parse::<i64>().is_ok(),
        Sent::Text(_) => false,
    })
}

fn rounded(value: f64, decimals: usize) -> f64 {
    format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0
}

fn most_decimals(numbers: &[f64]) -> Option<usize> {
    const MOST: usize = 9;
    let mut seen = numbers.iter().filter(|number| number.is_finite());
    let fits = |number: f64, decimals| number.fract() == 0.0 || rounded(number, decimals) == number;
    seen.try_fold(0, |least, &number| (least..=MOST).find(|&decimals| fits(number, decimals)))
}

impl ColumnWriter {
    /// For the column at `place` in the table. Values are indices into `levels`, if there are any.
    pub fn new(source: &SentTable, place: usize, levels: Option<Arc<Levels>>) -> Self {
        let (cells, sent) = (&source.table.columns[place], source.as_sent(place));
        let decimals = levels.is_none().then(|| most_decimals(&numbers(cells))).flatten();
        Self {
            style: ColumnStyle::new(
                cells,
                levels.as_deref(),
                sent,
                source.table.has_decimal_comma(),
            ),
            has_integers: decimals == Some(0)
                && sent.is_some_and(|sent| has_integers(sent, cells.len())),
            decimals,
            levels,
        }
    }

    /// The cell for a `value`, among those of `sent`. `None` for a gap, or for no listed level.
    pub fn cell<'a>(
        &'a self,
        sent: Option<&'a VerbatimColumn>,
        value: f64,
    ) -> Option<FilledCell<'a>> {
        let value = self.decimals.map_or(value, |decimals| rounded(value, decimals));
        let as_sent = |row| sent.map_or(FilledCell::Missing, |sent| FilledCell::Sent(sent, row));
        match value {
            _ if !value.is_finite() => None,
            _ if self.has_integers => Some(FilledCell::Whole(value as i64)),
            // A tick box's blank is a level with no name.
            _ => (self.style.fill(value, self.levels.as_deref(), as_sent))
                .filter(|cell| !matches!(cell, FilledCell::Level(""))),
        }
    }
}
