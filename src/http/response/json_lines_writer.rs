//! Writes an answer as JSON Lines: an object for each row.

use serde::{Serialize, Serializer};

use super::tabular::{AnswerTable, Cells};
use crate::error::{Error, Result};

pub fn write(table: &AnswerTable) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    for row in 0..table.rows {
        let start = out.len();
        write_row(table, row, &mut out).map_err(Error::internal)?;
        // A kept cell of JSON may have been sent on several lines.
        out[start..]
            .iter_mut()
            .filter(|byte| matches!(byte, b'\n' | b'\r'))
            .for_each(|byte| *byte = b' ');
        out.push(b'\n');
    }
    Ok(out)
}

fn write_row(table: &AnswerTable, row: usize, out: &mut Vec<u8>) -> serde_json::Result<()> {
    let cells = table.columns.iter().map(|(name, cells)| (name, JsonCell(cells, row)));
    serde_json::Serializer::new(out).collect_map(cells)
}

/// A column's cell in one row.
pub struct JsonCell<'a, 'c>(pub &'a Cells<'c>, pub usize);

impl Serialize for JsonCell<'_, '_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(cells, row) = *self;
        match cells {
            Cells::Numbers(cell) => cell(row).serialize(out),
            Cells::Integers(cell) => cell(row).serialize(out),
            Cells::Booleans(flags) => flags[row].serialize(out),
            Cells::Texts(cell) => cell(row).serialize(out),
            Cells::Sent(_, cell) => cell(row).serialize(out),
        }
    }
}
