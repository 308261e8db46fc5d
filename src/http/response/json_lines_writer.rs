//! Writes an answer as JSON Lines: an object for each row.

use serde::Serializer as _;
use serde::ser::SerializeMap;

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
    let mut out = serde_json::Serializer::new(out);
    let mut object = out.serialize_map(None)?;
    for (name, cells) in &table.columns {
        match cells {
            Cells::Numbers(cell) => object.serialize_entry(name, &cell(row)),
            Cells::Integers(cell) => object.serialize_entry(name, &cell(row)),
            Cells::Booleans(flags) => object.serialize_entry(name, &flags[row]),
            Cells::Texts(cell) => object.serialize_entry(name, &cell(row)),
            Cells::Sent(_, cell) => object.serialize_entry(name, &cell(row)),
        }?;
    }
    object.end()
}
