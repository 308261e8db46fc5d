//! Writes an answer as Parquet or Arrow.

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, RecordBatchWriter};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rayon::prelude::*;

use super::arrow_arrays::array;
use super::tabular::{AnswerTable, Cells};
use crate::data::TASK_CELLS;
use crate::error::{Error, Result};
use crate::numeric::with_huge_pages;

/// The rows of a batch, whose columns stay in the cache until they are written.
const BATCH_ROWS: usize = 1 << 15;

pub fn parquet(table: &AnswerTable) -> Result<Vec<u8>> {
    let (batches, mut bytes) = (Batches::new(table), Vec::new());
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let written =
        batches.write(ArrowWriter::try_new(&mut bytes, batches.schema.clone(), Some(properties)));
    // Parquet lacks a few of Arrow's types, such as unions.
    let refuse = |cause| {
        Error::unsupported(format!("Parquet cannot hold a kept column ({cause}); ask for Arrow"))
    };
    written.map(|()| bytes).map_err(refuse)
}

pub fn stream(table: &AnswerTable) -> Result<Vec<u8>> {
    let (batches, mut bytes) = (Batches::new(table), buffer_for(table));
    batches.write(StreamWriter::try_new(&mut bytes, &batches.schema)).map(|()| bytes)
}

pub fn file(table: &AnswerTable) -> Result<Vec<u8>> {
    let (batches, mut bytes) = (Batches::new(table), buffer_for(table));
    batches.write(FileWriter::try_new(&mut bytes, &batches.schema)).map(|()| bytes)
}

/// Room for a table of numbers, with their flags and headers.
fn buffer_for(table: &AnswerTable) -> Vec<u8> {
    with_huge_pages((table.rows * 33 / 4 + 256) * table.columns.len())
}

struct Batches<'t, 'a> {
    table: &'t AnswerTable<'a>,
    schema: SchemaRef,
    /// The columns whose type depends on all their cells, and which are therefore made whole.
    whole: Vec<Option<ArrayRef>>,
}

impl<'t, 'a> Batches<'t, 'a> {
    fn new(table: &'t AnswerTable<'a>) -> Self {
        let of_column = |(name, cells): &(String, Cells)| {
            let is_whole = matches!(cells, Cells::Texts(_) | Cells::Sent(..));
            let array = array(cells, 0..if is_whole { table.rows } else { 0 }, table);
            (Field::new(name, array.data_type().clone(), true), is_whole.then_some(array))
        };
        let (fields, whole): (Vec<_>, _) = table.columns.iter().map(of_column).unzip();
        Self { table, schema: Schema::new(fields).into(), whole }
    }

    fn write(&self, writer: Result<impl RecordBatchWriter, impl std::fmt::Display>) -> Result<()> {
        let (mut writer, table) = (writer.map_err(Error::internal)?, self.table);
        // A slice of views or of a dictionary would carry all its text into every batch.
        let can_slice = |array: &ArrayRef| {
            let kind = array.data_type();
            kind.is_primitive()
                || matches!(kind, DataType::Boolean | DataType::Utf8 | DataType::LargeUtf8)
        };
        let length =
            if self.whole.iter().flatten().all(can_slice) { BATCH_ROWS } else { table.rows.max(1) };
        for first in (0..table.rows.max(1)).step_by(length) {
            let rows = first..table.rows.min(first + length);
            let of_column = |((_, cells), whole): (&(String, Cells), &Option<ArrayRef>)| match whole
            {
                Some(whole) => whole.slice(first, rows.len()),
                None => array(cells, rows.clone(), table),
            };
            let columns = table.columns.par_iter().zip(&self.whole);
            let arrays = columns
                .with_min_len(TASK_CELLS.div_ceil(rows.len().max(1)))
                .map(of_column)
                .collect();
            let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
            let batch = RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options);
            batch.and_then(|batch| writer.write(&batch)).map_err(Error::internal)?;
        }
        writer.close().map_err(Error::internal)
    }
}
