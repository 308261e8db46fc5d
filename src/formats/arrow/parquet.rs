//! Decodes the columns of a Parquet file.

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{Array, ArrayRef, make_array};
use arrow_schema::Schema;
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Type;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaDataReader};
use parquet::schema::types::TypePtr;

use super::allowance::Allowance;
use super::columnar::Columnar;
use super::parquet_sizes::{PageSizes, TextSizes, footer_bytes};
use super::parquet_types::Decoding;
use super::retype::convert;
use crate::error::{Error, Result};
use crate::formats::Format;

/// The most rows that are decoded at once.
const BATCH_ROWS: usize = 8192;
/// About the most bytes that those rows may take.
const BATCH_BYTES: usize = 16 << 20;
/// The bytes of a decoded value, with its definition and repetition levels.
const VALUE_BYTES: usize = 12;

pub struct ParquetFile<'a> {
    bytes: Bytes,
    decoding: Decoding,
    for_far_dates: Option<Decoding>,
    rows: usize,
    allowance: &'a Allowance<'a>,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Format::Parquet.damaged(cause)
}

/// What decoding a column takes at worst, in bytes.
#[derive(Default)]
struct Cost {
    fixed: usize,
    per_row: usize,
    /// The bytes of a typical row. For lists it is the mean, and their worst case is in `fixed`.
    usual_per_row: usize,
}

impl<'a> ParquetFile<'a> {
    pub fn open(bytes: &Bytes, allowance: &'a Allowance) -> Result<Self> {
        allowance.spend(footer_bytes(bytes).map_err(damaged)?)?;
        let footer = ParquetMetaDataReader::new().parse_and_finish(bytes);
        let decoding = footer.and_then(Decoding::new).map_err(damaged)?;
        let for_far_dates = decoding.for_far_dates().map_err(damaged)?;
        let add = |sum: usize, rows: i64| sum.checked_add(usize::try_from(rows).ok()?);
        let groups = decoding.metadata.metadata().row_groups().iter();
        let rows = groups.map(|group| group.num_rows()).try_fold(0, add);
        let rows = rows.ok_or_else(|| damaged("its number of rows is impossible"))?;
        allowance.limits.check_cells(rows, 1)?;
        Ok(Self { bytes: bytes.clone(), decoding, for_far_dates, rows, allowance })
    }

    fn chunk_cost(&self, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Cost> {
        let pages = PageSizes::of(&self.bytes, chunk);
        let pages = pages.ok_or_else(|| damaged("the header of a page cannot be read"))?;
        let column = chunk.column_descr();
        let (is_list, is_text) =
            (column.max_rep_level() > 0, column.physical_type() == Type::BYTE_ARRAY);
        self.allowance.limits.check_cells(pages.values, 1)?;
        // Twice the largest page, since the dictionary page is held beside the current one.
        let lengths = if pages.has_lengths { 8 * pages.values } else { 0 };
        let fixed = pages.largest.saturating_mul(2).saturating_add(lengths);
        self.allowance.spend(fixed)?;
        if !pages.are_true(chunk.compression()) || !is_list && pages.values != rows {
            return Err(damaged("a page is not of the size that it claims"));
        }
        let texts = match pages.has_lengths || is_text && is_list {
            true => TextSizes::of(&self.bytes, chunk),
            false => Some(TextSizes { longest: if is_text { pages.largest } else { 0 }, total: 0 }),
        };
        self.allowance.refund(fixed);
        let texts = texts.ok_or_else(|| damaged("a page of text cannot be read"))?;
        let value = VALUE_BYTES + usize::try_from(column.type_length()).unwrap_or(0);
        let all = pages.values.saturating_mul(value).saturating_add(texts.total);
        let value = value + texts.longest;
        Ok(match is_list {
            true => Cost {
                fixed: fixed.saturating_add(all),
                per_row: 0,
                usual_per_row: all / rows.max(1),
            },
            false => Cost { fixed, per_row: value, usual_per_row: value },
        })
    }

    fn read_field(
        &self,
        decoding: &Decoding,
        index: usize,
        take: &mut dyn FnMut(ArrayRef) -> Result<()>,
    ) -> Result<()> {
        let groups = decoding.metadata.metadata().row_groups().iter().enumerate();
        let mut groups = groups.filter(|(_, group)| group.num_rows() > 0);
        groups.try_for_each(|(group, _)| self.read_group(decoding, (index, group), take))
    }

    /// Decodes the field at `index` in one row `group`.
    fn read_group(
        &self,
        Decoding { metadata, schema: wanted }: &Decoding,
        (index, group): (usize, usize),
        take: &mut dyn FnMut(ArrayRef) -> Result<()>,
    ) -> Result<()> {
        let (schema, chunks) = (metadata.parquet_schema(), metadata.metadata().row_group(group));
        let (mut left, mut cost) = (chunks.num_rows() as usize, Cost::default());
        for leaf in
            (0..schema.num_columns()).filter(|&leaf| schema.get_column_root_idx(leaf) == index)
        {
            let more = self.chunk_cost(chunks.column(leaf), left)?;
            cost.fixed = cost.fixed.saturating_add(more.fixed);
            cost.per_row = cost.per_row.saturating_add(more.per_row);
            cost.usual_per_row = cost.usual_per_row.saturating_add(more.usual_per_row);
        }
        let batch_rows = (BATCH_BYTES / cost.usual_per_row.max(1)).clamp(1, BATCH_ROWS).min(left);
        let bytes = cost.fixed.saturating_add(cost.per_row.saturating_mul(batch_rows));
        self.allowance.spend(bytes)?;
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.bytes.clone(),
            metadata.clone(),
        )
        .with_projection(ProjectionMask::roots(schema, [index]))
        .with_row_groups(vec![group])
        .with_batch_size(batch_rows);
        let miscounted = || damaged("a column has another number of rows than the file");
        for batch in reader.build().map_err(damaged)? {
            let array = batch.map_err(damaged)?.columns().first().ok_or_else(miscounted)?.clone();
            left = left.checked_sub(array.len()).ok_or_else(miscounted)?;
            take(convert(&array, wanted.field(index).data_type()).map_err(damaged)?)?;
        }
        self.allowance.refund(bytes);
        if left == 0 { Ok(()) } else { Err(miscounted()) }
    }
}

impl Columnar for ParquetFile<'_> {
    fn schema(&self) -> &Schema {
        &self.decoding.schema
    }

    fn parquet_type(&self, index: usize) -> Option<TypePtr> {
        self.decoding.metadata.parquet_schema().root_schema().get_fields().get(index).cloned()
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn for_each(&self, index: usize, take: &mut dyn FnMut(ArrayRef) -> Result<()>) -> Result<()> {
        let differs = |far: &&Decoding| far.schema.field(index) != self.schema().field(index);
        let (far, mut is_far) = (self.for_far_dates.as_ref().filter(differs), false);
        if let Some(far) = far {
            self.read_field(far, index, &mut |array| {
                is_far |= has_far_dates(&array);
                Ok(())
            })?;
        }
        self.read_field(far.filter(|_| is_far).unwrap_or(&self.decoding), index, take)
    }
}

/// Whether an array has timestamps, at any depth, that would overflow in nanoseconds.
fn has_far_dates(array: &dyn Array) -> bool {
    match array.as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => {
            times.iter().flatten().any(|time| time.unsigned_abs() >= i64::MAX as u64 / 1000)
        }
        None => array
            .to_data()
            .child_data()
            .iter()
            .any(|child| has_far_dates(&make_array(child.clone()))),
    }
}
