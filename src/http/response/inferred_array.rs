//! The Arrow type for cells that were sent as text or as JSON, and so have none of their own.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, LargeStringArray, StringArray,
    UInt64Array,
};

use crate::formats::{Sent, VerbatimColumn};
use crate::operations::FilledCell;

pub fn texts(cells: Vec<Option<Cow<str>>>) -> ArrayRef {
    match i32::try_from(cells.iter().flatten().map(|text| text.len()).sum::<usize>()) {
        Ok(_) => Arc::new(StringArray::from_iter(cells)),
        Err(_) => Arc::new(LargeStringArray::from_iter(cells)),
    }
}

/// The narrowest of booleans, integers, floats and text that holds every cell unchanged.
pub fn with_inferred_type(cells: &[FilledCell], has_decimal_comma: bool) -> ArrayRef {
    // Where gaps were filled with numbers, the text around them is numbers too.
    let has_numbers = cells.iter().any(|cell| cell.number().is_some());
    let literal = |column: &VerbatimColumn, row| match column.cell(row) {
        Sent::Json(json) => !json.starts_with('"') || has_numbers,
        _ => has_numbers,
    };
    let is_literal = |cell: &FilledCell| match *cell {
        FilledCell::Sent(column, row) => is_null(cell) || literal(column, row),
        FilledCell::Level(_) | FilledCell::Time(_) => false,
        FilledCell::Written(_, notation) => notation.is_bare(),
        FilledCell::Missing | FilledCell::Marked(_) => true,
        FilledCell::Number(_) | FilledCell::Whole(_) | FilledCell::Boolean(_) => true,
    };
    let written = Vec::from_iter(
        cells.iter().map(|cell| (!is_null(cell)).then(|| cell.text(has_decimal_comma))),
    );
    fn parsed<T: std::str::FromStr, A: FromIterator<Option<T>> + Array + 'static>(
        written: &[Option<Cow<str>>],
    ) -> Option<ArrayRef> {
        let parse = |text: &Option<Cow<str>>| {
            text.as_ref().map(|text| text.trim().replace(',', ".").parse()).transpose().ok()
        };
        Some(Arc::new(written.iter().map(parse).collect::<Option<A>>()?))
    }
    let is_short = |text: &Cow<str>| {
        (text.len() <= 15 || text.contains(['.', 'e', 'E']) || has_numbers)
            && (has_decimal_comma || !text.contains(','))
    };
    let typed = || {
        parsed::<i64, Int64Array>(&written)
            .or_else(|| parsed::<u64, UInt64Array>(&written))
            .or_else(|| parsed::<bool, BooleanArray>(&written))
            .or_else(|| {
                written
                    .iter()
                    .flatten()
                    .all(is_short)
                    .then(|| parsed::<f64, Float64Array>(&written))?
            })
    };
    let is_typed = written.iter().any(Option::is_some) && cells.iter().all(is_literal);
    is_typed.then(typed).flatten().unwrap_or_else(|| texts(written))
}

fn is_null(cell: &FilledCell) -> bool {
    match *cell {
        FilledCell::Sent(column, row) => matches!(column.cell(row), Sent::Missing),
        _ => matches!(cell, FilledCell::Missing | FilledCell::Marked(_)),
    }
}
