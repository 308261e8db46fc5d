//! An answer's columns as Arrow's arrays, each in the type that suits its cells.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array, Int32Array};

use super::inferred_array::{texts, with_inferred_type};
use super::tabular::{AnswerTable, Cells};
use crate::formats::arrow::{AnswerColumn, Fill, TypedColumn};
use crate::operations::FilledCell;

/// A column whose type depends on all its cells is made whole, and any other a batch at a time.
pub fn column<'a>(name: &str, cells: &'a Cells, table: &AnswerTable) -> AnswerColumn<'a> {
    match cells {
        Cells::Numbers(cell) => AnswerColumn::in_batches(name, move |rows| {
            let numbers = Vec::from_iter(rows.map(cell));
            let has_gaps =
                numbers.iter().filter(|number| number.is_finite()).count() < numbers.len();
            let nulls = has_gaps.then(|| numbers.iter().map(|number| number.is_finite()).collect());
            Arc::new(Float64Array::new(numbers.into(), nulls))
        }),
        Cells::Integers(cell) => AnswerColumn::in_batches(name, move |rows| {
            Arc::new(Int32Array::from_iter(rows.map(cell)))
        }),
        Cells::Booleans(flags) => AnswerColumn::in_batches(name, |rows| {
            Arc::new(BooleanArray::from(flags[rows].to_vec()))
        }),
        Cells::Texts(cell) => {
            AnswerColumn::whole(name, texts((0..table.rows).map(cell).collect()), None)
        }
        Cells::Sent(sent, cell) => {
            let cells = || (0..table.rows).map(cell);
            let typed = sent.and_then(|column| column.typed.as_ref());
            let array = typed.and_then(|typed| with_own_type(typed, cells(), table));
            let inferred = || with_inferred_type(&Vec::from_iter(cells()), table.has_decimal_comma);
            AnswerColumn::whole(name, array.unwrap_or_else(inferred), typed)
        }
    }
}

/// The `cells` in the type that their column was sent with, or in a wider one for what was filled in.
fn with_own_type<'a>(
    column: &TypedColumn,
    cells: impl Iterator<Item = FilledCell<'a>>,
    table: &AnswerTable,
) -> Option<ArrayRef> {
    let mut fills = Vec::new();
    let place = |cell: FilledCell<'a>| {
        match cell {
            FilledCell::Sent(_, row) => return Some(row as u64),
            FilledCell::Missing | FilledCell::Marked(_) => return None,
            _ => {}
        }
        fills.push(Fill { text: cell.text(table.has_decimal_comma), number: cell.number() });
        Some((column.array.len() + fills.len() - 1) as u64)
    };
    column.pick(cells.map(place).collect(), &fills)
}
