//! How a column that was sent writes its cells, so that a model's values look like their neighbours.

use std::collections::HashMap;

use super::filled_cell::FilledCell;
use crate::data::{Cell, Column, Levels, looks_censored, spelling};
use crate::formats::{Decimal, Notation, VerbatimColumn};
use crate::models::encoder::numbers;

/// How many cells, spread evenly over the rows, a column's notation is learned from.
const NOTATION_EXAMPLES: usize = 2000;

#[derive(Default)]
pub struct ColumnStyle {
    /// For each level, or for 0 and 1 in a column of flags, a row that shows how the table writes it.
    example_rows: HashMap<usize, usize>,
    /// The first cell that is not missing, which shows the column's type. Its text is not kept.
    first_cell: Option<Cell<'static>>,
    notation: Option<Notation>,
}

impl ColumnStyle {
    /// The style of `cells`, which were written as `sent`, and which a model reads as any `levels`.
    pub fn new(
        cells: &Column,
        levels: Option<&Levels>,
        sent: Option<&VerbatimColumn>,
        has_decimal_comma: bool,
    ) -> Self {
        let first = (0..cells.len()).find(|&row| cells.cell(row) != Cell::Missing);
        let first_cell = first.map(|row| match cells.cell(row) {
            Cell::Number(number) => Cell::Number(number),
            Cell::Boolean(value) => Cell::Boolean(value),
            _ => Cell::Text(""),
        });
        let mark = if has_decimal_comma { Decimal::Comma } else { Decimal::Point };
        Self {
            example_rows: example_rows(cells, levels),
            first_cell: first_cell
                .filter(|_| !sent.zip(first).is_some_and(|(sent, row)| sent.is_string(row))),
            notation: sent
                .filter(|_| levels.is_none())
                .and_then(|sent| notation(cells, sent, mark)),
        }
    }

    /// The cell for a `value` of the model. `sent` gives the table's cell in a row.
    pub fn fill<'a>(
        &'a self,
        value: f64,
        levels: Option<&'a Levels>,
        sent: impl Fn(usize) -> FilledCell<'a>,
    ) -> Option<FilledCell<'a>> {
        let is_flag = matches!(self.first_cell, Some(Cell::Boolean(_)));
        let example = |index: usize| self.example_rows.get(&index).map(|&row| sent(row));
        Some(match (levels, &self.notation) {
            (Some(levels), _) => {
                let level = levels.names.get(value as usize)?;
                example(value as usize).unwrap_or(match (Cell::parse(level), self.first_cell) {
                    (Cell::Number(number), Some(Cell::Number(_)))
                        if spelling(Cell::Number(number))? == *level =>
                    {
                        FilledCell::Number(number)
                    }
                    (Cell::Boolean(flag), Some(Cell::Number(_))) => FilledCell::Number(flag.into()),
                    (Cell::Boolean(flag), _) if is_flag => FilledCell::Boolean(flag),
                    (Cell::Number(number), _) if is_flag => FilledCell::Boolean(number != 0.0),
                    _ => FilledCell::Level(level),
                })
            }
            _ if is_flag => {
                example((value >= 0.5).into()).unwrap_or(FilledCell::Boolean(value >= 0.5))
            }
            (None, Some(notation)) => FilledCell::Written(notation.round(value), notation),
            (None, None) => FilledCell::Number(value),
        })
    }
}

/// The notation of the `cells` that were `sent` as text. `None` if most were typed numbers.
fn notation(cells: &Column, sent: &VerbatimColumn, mark: Decimal) -> Option<Notation> {
    let values = numbers(cells);
    let rows = (0..cells.len()).filter(|&row| !values[row].is_nan());
    let step = (cells.len() - cells.missing_cells()).div_ceil(NOTATION_EXAMPLES).max(1);
    let (typed, written): (Vec<_>, Vec<_>) =
        rows.step_by(step).partition(|&row| sent.has_own_type(row));
    let is_censored =
        |row: usize| matches!(cells.cell(row), Cell::Text(text) if looks_censored(text));
    let examples = written.iter().filter(|&&row| !is_censored(row));
    let examples = Vec::from_iter(examples.map(|&row| (sent.text(row), values[row])));
    let notation = (written.len() > typed.len()).then(|| Notation::of(&examples, mark))??;
    Some(if sent.is_string(written[0]) { notation.in_strings() } else { notation })
}

fn example_rows(column: &Column, levels: Option<&Levels>) -> HashMap<usize, usize> {
    let (mut rows, mut seen) = (HashMap::new(), hashbrown::HashSet::new());
    for row in 0..column.len() {
        let index = match (levels, column.cell(row)) {
            (None, Cell::Boolean(value)) => Some(value.into()),
            (Some(levels), cell)
                if seen.insert((column.text_index(row), column.number(row).to_bits())) =>
            {
                spelling(cell).and_then(|level| levels.find(&level))
            }
            _ => None,
        };
        index.map(|index| rows.entry(index).or_insert(row));
    }
    rows
}
