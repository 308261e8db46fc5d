//! Spark's ML vectors, and the schema that Spark stores in a Parquet file.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int8Type, Int32Type};
use arrow_array::{Array, ArrayRef, Float64Array, LargeListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};
use serde_json::{Value, json};

use super::allowance::Allowance;
use super::{AnswerColumn, leaves};
use crate::data::is_within;
use crate::error::{Error, Result, quote};

pub const KEY: &str = "org.apache.spark.sql.parquet.row.metadata";

/// A vector is stored as a struct of these fields. Its `type` is 0 if it is sparse, and 1 if dense.
const VECTOR_FIELDS: [&str; 4] = ["type", "size", "indices", "values"];

/// Whether the column `name` is to be read as the numbers of ML vectors. It is a plain struct where
/// the request or its model has one of the struct's fields among the `wanted` columns.
pub fn is_vector(name: &str, kind: &DataType, wanted: &[String]) -> bool {
    let DataType::Struct(fields) = kind else { return false };
    let is_wanted = |field: &&str| {
        let path = format!("{name}.{field}");
        wanted.iter().any(|column| *column == path || is_within(column, &path))
    };
    fields.iter().map(|field| field.name()).eq(VECTOR_FIELDS)
        && (fields[0].data_type(), fields[1].data_type()) == (&DataType::Int8, &DataType::Int32)
        && leaves::item_type(fields[2].data_type()) == Some(&DataType::Int32)
        && leaves::item_type(fields[3].data_type()) == Some(&DataType::Float64)
        && !VECTOR_FIELDS.iter().any(is_wanted)
}

/// The `vectors` of a column, from its row `first` on, as lists of all their numbers. Also gives the
/// bytes that were spent on those.
pub fn as_lists(
    vectors: &dyn Array,
    (name, first): (&str, usize),
    allowance: &Allowance,
) -> Result<(ArrayRef, usize)> {
    let parts = vectors.as_struct().columns();
    let (types, sizes) =
        (parts[0].as_primitive::<Int8Type>(), parts[1].as_primitive::<Int32Type>());
    let (mut numbers, mut lengths) = (Vec::new(), vec![0; vectors.len()]);
    for row in (0..vectors.len()).filter(|&row| vectors.is_valid(row)) {
        let place = || format!("column {}, row {}", quote(name), first + row);
        let invalid = || Error::data(format!("{}: this is no valid ML vector of Spark", place()));
        let (values, span) = leaves::items(&parts[3], row).ok_or_else(invalid)?;
        let values = values.as_primitive::<Float64Type>();
        let value = |at| if values.is_valid(at) { values.value(at) } else { f64::NAN };
        let is_dense = types.value(row) == 1;
        let length = match types.value(row) {
            0 if sizes.is_valid(row) => usize::try_from(sizes.value(row)).map_err(|_| invalid())?,
            1 => span.len(),
            _ => return Err(invalid()),
        };
        allowance.limits.check_columns(length).map_err(Error::from).map_err(|error| Error {
            detail: format!("{} is a vector of {length} numbers: {}", place(), error.detail),
            ..error
        })?;
        allowance.spend(length * size_of::<f64>())?;
        lengths[row] = length;
        if is_dense {
            numbers.extend(span.map(value));
            continue;
        }
        let indices = leaves::items(&parts[2], row).filter(|list| list.1.len() == span.len());
        let (indices, places) = indices.ok_or_else(invalid)?;
        let start = numbers.len();
        numbers.resize(start + length, 0.0);
        for (&index, at) in indices.as_primitive::<Int32Type>().values()[places].iter().zip(span) {
            *numbers[start..].get_mut(index as usize).ok_or_else(invalid)? = value(at);
        }
    }
    let (item, bytes) = (Field::new_list_field(DataType::Float64, true), size_of_val(&numbers[..]));
    let (offsets, numbers) = (OffsetBuffer::from_lengths(lengths), Float64Array::from(numbers));
    let lists = LargeListArray::new(item.into(), offsets, Arc::new(numbers), None);
    Ok((Arc::new(lists), bytes))
}

/// Spark's schema for the `columns` of an answer, given the one that was `sent`. `None` if a column
/// cannot be described, since Spark reads only the columns that its schema lists.
pub fn schema_for_answer(sent: &str, columns: &[AnswerColumn]) -> Option<String> {
    let sent: Value = serde_json::from_str(sent).ok()?;
    let entries = sent["fields"].as_array()?.iter();
    let entries = entries.filter_map(|entry| Some((entry.get("name")?.as_str()?, entry)));
    let entries = std::collections::HashMap::<_, _>::from_iter(entries);
    let describe = |column: &AnswerColumn| {
        let own = column.unchanged().and_then(|sent| entries.get(sent.field.name().as_str()));
        let kind = match (own, column.field.data_type()) {
            (Some(entry), _) => entry["type"].clone(),
            (_, DataType::Boolean) => json!("boolean"),
            (_, DataType::Int32) => json!("integer"),
            (_, DataType::Int64) => json!("long"),
            (_, DataType::Float32) => json!("float"),
            (_, DataType::Float64) => json!("double"),
            (_, DataType::Utf8 | DataType::LargeUtf8) => json!("string"),
            _ => return None,
        };
        let (name, nullable) = (column.field.name(), column.field.is_nullable());
        let metadata = own.map_or(json!({}), |entry| entry["metadata"].clone());
        Some(json!({"name": name, "type": kind, "nullable": nullable, "metadata": metadata}))
    };
    let fields: Vec<_> = columns.iter().map(describe).collect::<Option<_>>()?;
    Some(json!({"type": "struct", "fields": fields}).to_string())
}
