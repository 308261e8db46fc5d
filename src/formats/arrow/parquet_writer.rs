//! Writes the columns of an answer as Parquet, in types that other tools read as they were sent.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampNanosecondType;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use bytes::Bytes;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowWriterOptions, compute_leaves,
};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression, ConvertedType, LogicalType, Type as Physical};
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::{Int96, Int96Type};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedRowGroupWriter;
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor, Type, TypePtr};
use rayon::prelude::*;

use super::parquet_types::{EXTENSIONS, annotated, is_int96, map_columns};
use super::retype::{INTERVAL_BYTES, convert, map_leaves};
use super::{AnswerColumn, BATCH_ROWS, parquet_dictionary};
use crate::error::{Error, Result, quote};

const GROUP_ROWS: usize = 1 << 20;

pub fn write_parquet(schema: &Schema, columns: &[AnswerColumn], rows: usize) -> Result<Vec<u8>> {
    let plan = |column| stored_as(column).map_err(|cause| refusal(column, cause));
    let planned = columns.iter().map(plan).collect::<Result<Vec<_>>>()?;
    let (fields, types): (Vec<_>, _) = planned.into_iter().unzip();
    let root = Type::group_type_builder("schema").with_fields(types).build();
    let stored = SchemaDescriptor::new(root.map_err(Error::internal)?.into());
    let pairs =
        schema.metadata().iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone()));
    // No offset index: our dictionary columns lack one, and readers expect it for all or none.
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_created_by(concat!("estep version ", env!("CARGO_PKG_VERSION")).into())
        .set_key_value_metadata(Some(pairs.collect()))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true);
    let options = ArrowWriterOptions::new().with_properties(properties.build());
    let options = options.with_parquet_schema(stored.clone());
    let noted = Schema::new_with_metadata(fields.clone(), schema.metadata().clone());
    let (mut file, factory) = ArrowWriter::try_new_with_options(Vec::new(), noted.into(), options)
        .and_then(ArrowWriter::into_serialized_writer)
        .map_err(Error::internal)?;

    for (group, first) in (0..rows).step_by(GROUP_ROWS).enumerate() {
        let rows = first..rows.min(first + GROUP_ROWS);
        let mut leaves = Vec::from_iter(columns.iter().map(|_| Vec::new()));
        let writers = factory.create_column_writers(group).map_err(Error::internal)?;
        for (leaf, writer) in writers.into_iter().enumerate() {
            leaves[stored.get_column_root_idx(leaf)].push((stored.column(leaf), writer));
        }
        let encoded =
            columns.par_iter().zip(&fields).zip(leaves).map(|((column, field), leaves)| {
                encode((column, field), rows.clone(), leaves)
                    .map_err(|cause| refusal(column, cause))
            });
        let mut group = file.next_row_group().map_err(Error::internal)?;
        for chunk in encoded.collect::<Vec<_>>() {
            chunk?.append_to(&mut group).map_err(Error::internal)?;
        }
        group.close().map_err(Error::internal)?;
    }
    file.into_inner().map_err(Error::internal)
}

fn refusal(column: &AnswerColumn, cause: ParquetError) -> Error {
    let (name, cause) = (quote(column.field.name()), cause.to_string());
    let cause = cause.rsplit(": ").next().unwrap_or_default();
    Error::unsupported(format!("Parquet cannot hold the column {name} ({cause}); ask for Arrow"))
}

/// The field that a column's arrays are converted to, and its type in the file.
fn stored_as(column: &AnswerColumn) -> ParquetResult<(Field, TypePtr)> {
    let mut leaves = Vec::new();
    // The crate would write seconds and `Date64` as bare integers, and cannot write every interval.
    let field = map_leaves(&column.field, &mut |leaf| {
        leaves.push(leaf.clone());
        let kind = match leaf.data_type().clone() {
            DataType::Timestamp(TimeUnit::Second, zone) => {
                DataType::Timestamp(TimeUnit::Millisecond, zone)
            }
            DataType::Time32(_) => DataType::Time32(TimeUnit::Millisecond),
            DataType::Date64 => DataType::Date32,
            DataType::Interval(_) => INTERVAL_BYTES,
            other => other,
        };
        leaf.with_data_type(kind)
    });
    if leaves.iter().any(|leaf| matches!(leaf.data_type(), DataType::Union(..))) {
        return Err(ParquetError::General("it has no type for a union".into()));
    }
    let sent = column.unchanged().and_then(|sent| sent.parquet_type.as_ref());
    let mut sent_leaves = Vec::new();
    if let Some(sent) = sent {
        map_columns(sent, &mut |leaf| {
            sent_leaves.push(leaf.clone());
            Ok(leaf.clone())
        })?;
    }
    let (mut leaves, mut sent_leaves) = (leaves.into_iter(), sent_leaves.into_iter());
    let has_nanoseconds = matches!(field.data_type(), DataType::Timestamp(TimeUnit::Nanosecond, _));
    let mut annotate = |own: &TypePtr| {
        let (leaf, sent, physical) = (leaves.next(), sent_leaves.next(), own.get_physical_type());
        let name = leaf.as_ref().and_then(Field::extension_type_name);
        let extension = EXTENSIONS.into_iter().find(|entry| name == Some(entry.1));
        let as_sent = sent.as_ref().filter(|sent| sent.get_physical_type() == physical);
        // Keep the sent annotation: Arrow cannot tell an enum or a geometry from bytes, or UTC
        // times from local ones.
        let as_sent =
            as_sent.and_then(|sent| sent.get_basic_info().logical_type_ref()).filter(|logical| {
                matches!(logical, LogicalType::Time(_))
                    || physical == Physical::BYTE_ARRAY
                        && !matches!(
                            logical,
                            LogicalType::Decimal(_) | LogicalType::_Unknown { .. }
                        )
            });
        if leaf.is_some_and(|leaf| matches!(leaf.data_type(), DataType::Interval(_))) {
            annotated(own, physical, (None, ConvertedType::INTERVAL))
        } else if has_nanoseconds
            && sent.as_ref().is_some_and(|sent| sent.get_physical_type() == Physical::INT96)
        {
            // Spark reads no other form of nanoseconds.
            annotated(own, Physical::INT96, (None, ConvertedType::NONE))
        } else if let Some(logical) = extension.map(|entry| entry.0).or(as_sent.cloned()) {
            annotated(own, physical, (Some(logical), ConvertedType::NONE))
        } else {
            Ok(own.clone())
        }
    };
    let own = ArrowSchemaConverter::new().convert(&Schema::new(vec![field.clone()]))?;
    let mut own = map_columns(&own.get_column_root_ptr(0), &mut annotate)?;
    let of_group = sent
        .filter(|sent| sent.is_group())
        .and_then(|sent| sent.get_basic_info().logical_type_ref());
    if let Some(variant @ LogicalType::Variant(_)) = of_group {
        let group = Type::group_type_builder(field.name()).with_fields(own.get_fields().to_vec());
        let group = group.with_repetition(own.get_basic_info().repetition());
        own = Arc::new(group.with_logical_type(Some(variant.clone())).build()?);
    }
    Ok((field, own))
}

/// One column of one row group.
enum Chunk {
    Leaves(Vec<ArrowColumnChunk>),
    Dictionary(Box<(Bytes, ColumnCloseResult)>),
    /// Timestamps in nanoseconds, to be stored as INT96.
    Int96(ArrayRef),
}

fn encode(
    (column, field): (&AnswerColumn, &Field),
    rows: Range<usize>,
    mut leaves: Vec<(ColumnDescPtr, ArrowColumnWriter)>,
) -> ParquetResult<Chunk> {
    let first = leaves[0].0.clone();
    if is_int96(&first) {
        return Ok(Chunk::Int96((column.rows)(rows)));
    } else if matches!(field.data_type(), DataType::Dictionary(_, levels) if levels.is_string()) {
        let array = (column.rows)(rows.clone());
        let array = array.as_any_dictionary();
        if !array.values().is_empty() && array.values().null_count() == 0 {
            return Ok(Chunk::Dictionary(parquet_dictionary::encode(array, first)?.into()));
        }
    }
    // Convert in one piece, since converting a slice of a nested array converts the whole array.
    let needs_converting = field.data_type() != column.field.data_type();
    let length = if needs_converting { rows.len() } else { BATCH_ROWS };
    for start in rows.clone().step_by(length) {
        let array =
            convert(&(column.rows)(start..rows.end.min(start + length)), field.data_type())?;
        for ((_, writer), leaf) in leaves.iter_mut().zip(compute_leaves(field, &array)?) {
            writer.write(&leaf)?;
        }
    }
    leaves.into_iter().map(|leaf| leaf.1.close()).collect::<ParquetResult<_>>().map(Chunk::Leaves)
}

impl Chunk {
    fn append_to(self, group: &mut SerializedRowGroupWriter<Vec<u8>>) -> ParquetResult<()> {
        const DAY_NANOSECONDS: i64 = 86_400_000_000_000;
        const JULIAN_DAY_OF_1970: i64 = 2_440_588;
        let times = match self {
            Self::Leaves(all) => {
                return all.into_iter().try_for_each(|leaf| leaf.append_to_row_group(group));
            }
            Self::Dictionary(chunk) => return group.append_column(&chunk.0, chunk.1),
            Self::Int96(times) => times,
        };
        let times = times.as_primitive::<TimestampNanosecondType>();
        let levels = Vec::from_iter(times.iter().map(|time| i16::from(time.is_some())));
        let values = Vec::from_iter(times.iter().flatten().map(|time| {
            let (day, rest) = (time.div_euclid(DAY_NANOSECONDS), time.rem_euclid(DAY_NANOSECONDS));
            Int96::from(vec![rest as u32, (rest >> 32) as u32, (day + JULIAN_DAY_OF_1970) as u32])
        }));
        let Some(mut writer) = group.next_column()? else { return Ok(()) };
        writer.typed::<Int96Type>().write_batch(&values, Some(&levels), None)?;
        writer.close()
    }
}
