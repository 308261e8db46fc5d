//! Writes an answer as Parquet or Arrow.

use arrow_array::{RecordBatch, RecordBatchOptions, RecordBatchWriter};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, FieldRef, SchemaRef};
use rayon::prelude::*;

use super::arrow_arrays::column;
use super::tabular::AnswerTable;
use crate::data::TASK_CELLS;
use crate::error::{Error, Result};
use crate::formats::arrow::{AnswerColumn, BATCH_ROWS, answer_schema, write_parquet};
use crate::numeric::with_huge_pages;

pub fn parquet(table: &AnswerTable) -> Result<Vec<u8>> {
    let Batches { schema, columns, rows } = Batches::new(table);
    write_parquet(&schema, &columns, rows)
}

pub fn stream(table: &AnswerTable) -> Result<Vec<u8>> {
    let (batches, mut bytes) = (Batches::new(table), buffer_for(table));
    batches.write(StreamWriter::try_new(&mut bytes, &batches.schema)).map(|()| bytes)
}

pub fn file(table: &AnswerTable) -> Result<Vec<u8>> {
    let (batches, mut bytes) = (Batches::new(table), buffer_for(table));
    batches.write(FileWriter::try_new(&mut bytes, &batches.schema)).map(|()| bytes)
}

/// Room for a table of f64, with its validity bits and headers.
fn buffer_for(table: &AnswerTable) -> Vec<u8> {
    with_huge_pages((table.rows * 33 / 4 + 256) * table.columns.len())
}

struct Batches<'a> {
    schema: SchemaRef,
    columns: Vec<AnswerColumn<'a>>,
    rows: usize,
}

impl<'a> Batches<'a> {
    fn new(table: &'a AnswerTable) -> Self {
        let columns = table.columns.iter().map(|(name, cells)| column(name, cells, table));
        let mut columns = Vec::from_iter(columns);
        Self { schema: answer_schema(&mut columns, table.rows).into(), columns, rows: table.rows }
    }

    fn write(&self, writer: Result<impl RecordBatchWriter, impl std::fmt::Display>) -> Result<()> {
        let mut writer = writer.map_err(Error::internal)?;
        // A slice of views or of a dictionary would carry all its text into every batch.
        let can_slice = |field: &FieldRef| {
            let kind = field.data_type();
            kind.is_primitive()
                || matches!(kind, DataType::Boolean | DataType::Utf8 | DataType::LargeUtf8)
        };
        let length =
            if self.schema.fields().iter().all(can_slice) { BATCH_ROWS } else { self.rows.max(1) };
        for first in (0..self.rows.max(1)).step_by(length) {
            let rows = first..self.rows.min(first + length);
            let arrays = (self.columns.par_iter())
                .with_min_len(TASK_CELLS.div_ceil(rows.len().max(1)))
                .map(|column| (column.rows)(rows.clone()))
                .collect();
            let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
            let batch = RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options);
            batch.and_then(|batch| writer.write(&batch)).map_err(Error::internal)?;
        }
        writer.close().map_err(Error::internal)
    }
}
