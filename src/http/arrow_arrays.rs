//! An answer's columns as Arrow's arrays, each in the type that suits its cells.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array, Int32Array, UInt64Array};

use super::inferred_array::{texts, with_inferred_type};
use super::tabular::{AnswerTable, Cells};
use crate::api::FilledCell;

pub fn array(cells: &Cells, rows: Range<usize>, table: &AnswerTable) -> ArrayRef {
    match cells {
        Cells::Numbers(cell) => {
            let numbers = Vec::from_iter(rows.map(cell));
            let has_gaps =
                numbers.iter().filter(|number| number.is_finite()).count() < numbers.len();
            let nulls = has_gaps.then(|| numbers.iter().map(|number| number.is_finite()).collect());
            Arc::new(Float64Array::new(numbers.into(), nulls))
        }
        Cells::Integers(cell) => Arc::new(Int32Array::from_iter(rows.map(cell))),
        Cells::Booleans(flags) => Arc::new(BooleanArray::from(flags[rows].to_vec())),
        Cells::Texts(cell) => texts(rows.map(cell).collect()),
        Cells::Sent(_, cell) => {
            let cells = Vec::from_iter(rows.map(cell));
            with_own_type(&cells)
                .unwrap_or_else(|| with_inferred_type(&cells, table.has_decimal_comma))
        }
    }
}

/// The cells in the type that they were sent with, if they all come from one typed column.
fn with_own_type(cells: &[FilledCell]) -> Option<ArrayRef> {
    let FilledCell::Sent(column, _) = cells.first()? else { return None };
    let array = column.typed.as_ref()?.array.clone();
    let row = |cell: &FilledCell| {
        if let FilledCell::Sent(_, row) = cell { Some(*row as u64) } else { None }
    };
    let rows: Vec<u64> = cells.iter().map(row).collect::<Option<_>>()?;
    match rows.iter().copied().eq(0..array.len() as u64) {
        true => Some(array),
        false => arrow_select::take::take(&array, &UInt64Array::from(rows), None).ok(),
    }
}
