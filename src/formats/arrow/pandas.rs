//! The metadata in which pandas describes a frame's index and the types of its columns.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, Metadata};
use serde_json::{Value, json};

use super::AnswerColumn;

pub const KEY: &str = "pandas";
/// The start of the field's name for a level of an index that has no name of its own.
pub const UNNAMED: &str = "__index_level_";

pub struct Pandas(Value);

/// A `RangeIndex`, which pandas stores in the metadata and not as a column.
pub struct RangeIndex {
    pub name: Value,
    start: i64,
    step: i64,
    pub rows: usize,
}

impl RangeIndex {
    /// The labels of `rows`. They wrap around, since each imputation draw repeats all the rows.
    pub fn labels(&self, rows: std::ops::Range<usize>) -> ArrayRef {
        let label = |row| self.start.wrapping_add(self.step.wrapping_mul((row % self.rows) as i64));
        Arc::new(Int64Array::from_iter_values(rows.map(label)))
    }
}

impl Pandas {
    pub fn of(metadata: &Metadata) -> Option<Self> {
        serde_json::from_str(metadata.get(KEY)?).ok().filter(Value::is_object).map(Self)
    }

    fn list(&self, key: &str) -> &[Value] {
        self.0[key].as_array().map_or(&[], Vec::as_slice)
    }

    pub fn is_index(&self, name: &str) -> bool {
        self.list("index_columns").iter().any(|level| level == name)
    }

    /// The frame's index, if it is a range of length `rows`.
    pub fn range(&self, rows: usize) -> Option<RangeIndex> {
        let [index] = self.list("index_columns") else { return None };
        let [start, stop, step] = ["start", "stop", "step"].map(|key| index[key].as_i64());
        let (start, stop, step) = (start?, stop?, step.filter(|&step| step != 0)?);
        let span = (i128::from(stop) - i128::from(start)) * i128::from(step.signum());
        let length = (span.max(0) as u128).div_ceil(step.unsigned_abs().into());
        (length == rows as u128).then(|| RangeIndex {
            name: index["name"].clone(),
            start,
            step,
            rows,
        })
    }

    /// The metadata for an answer of `rows` rows to a file of `sent_rows`. A `RangeIndex` goes back
    /// into the metadata if it can, and is added to `columns` if draws repeat its labels.
    pub fn for_answer(
        mut self,
        columns: &mut Vec<AnswerColumn>,
        (sent_rows, rows): (usize, usize),
    ) -> String {
        columns.retain(|column| !column.sent.is_some_and(|sent| sent.is_implied));
        let names = std::collections::HashMap::<&str, &AnswerColumn>::from_iter(
            columns.iter().filter_map(|column| Some((column.sent?.field.name().as_str(), column))),
        );
        let answering = |name: &Value| names.get(name.as_str()?).copied();
        let index = self.list("index_columns").iter().filter_map(answering);
        let mut index = Vec::from_iter(index.map(|column| json!(column.field.name())));
        let entries = self.list("columns").iter().filter_map(|entry| {
            let column = answering(entry.get("field_name").or(entry.get("name"))?)?;
            Some(describe(entry.clone(), column, rows))
        });
        let mut entries = Vec::from_iter(entries);
        let has_new_columns = entries.len() < columns.len();

        if let Some(range) = self.range(sent_rows) {
            let is_default = (&range.name, range.start, range.step) == (&Value::Null, 0, 1);
            let is_kept = answering(&range.name).filter(|column| {
                !entries.iter().any(|entry| entry["field_name"] == column.field.name().as_str())
            });
            let is_free = |name: &String| columns.iter().all(|column| column.field.name() != name);
            let unnamed = (0..).map(|level| format!("{UNNAMED}{level}__"));
            let free =
                range.name.as_str().map(String::from).into_iter().chain(unnamed).find(is_free);
            let kept_name = is_kept.map(|column| column.field.name().clone());
            let is_added = kept_name.is_none() && rows != sent_rows && !is_default;
            match kept_name.or(free.filter(|_| is_added)) {
                Some(name) => {
                    index = vec![json!(name)];
                    entries.push(json!({
                        "name": range.name, "field_name": name,
                        "pandas_type": "int64", "numpy_type": "int64", "metadata": null,
                    }));
                    let labels = move |rows| range.labels(rows);
                    columns.extend(is_added.then(|| AnswerColumn::in_batches(&name, labels)));
                }
                None if rows == sent_rows => index = self.list("index_columns").to_vec(),
                None => {}
            }
        }
        // pandas would try to read a new column's name as a number or a tuple, like the others' names.
        let has_plain_names =
            matches!(self.list("column_indexes"), [level] if level["pandas_type"] == "unicode");
        if has_new_columns && !has_plain_names {
            self.0["column_indexes"] = json!([]);
        }
        self.0["index_columns"] = index.into();
        self.0["columns"] = entries.into();
        self.0.to_string()
    }
}

/// Brings the `entry` of a sent column up to date with the `column` that answers it.
fn describe(mut entry: Value, column: &AnswerColumn, rows: usize) -> Value {
    let name = column.field.name();
    if column.sent.is_some_and(|sent| sent.field.name() != name) {
        entry["name"] = json!(name);
    }
    entry["field_name"] = json!(name);
    if let Some(levels) = (column.rows)(0..rows).as_any_dictionary_opt().map(|all| all.values()) {
        if let Some(count) = entry.pointer_mut("/metadata/num_categories") {
            *count = json!(levels.len());
        }
    } else if column.unchanged().is_none() {
        // A nullable or Arrow-backed type stays one.
        let before = entry["numpy_type"].as_str().unwrap_or_default();
        let is_masked = before == "boolean" || before.starts_with(char::is_uppercase);
        let family = if before.ends_with("[pyarrow]") { 2 } else { usize::from(is_masked) };
        let (pandas_type, numpy_type, details) = match column.field.data_type() {
            DataType::Int64 => ("int64", ["int64", "Int64", "int64[pyarrow]"][family], Value::Null),
            DataType::Float64 => {
                ("float64", ["float64", "Float64", "double[pyarrow]"][family], Value::Null)
            }
            DataType::Decimal128(precision, scale) | DataType::Decimal256(precision, scale) => {
                ("decimal", "object", json!({"precision": precision, "scale": scale}))
            }
            DataType::Boolean => ("bool", "object", Value::Null),
            DataType::UInt64 => ("uint64", "uint64", Value::Null),
            _ => ("unicode", "object", Value::Null),
        };
        entry["pandas_type"] = json!(pandas_type);
        entry["numpy_type"] = json!(numpy_type);
        entry["metadata"] = details;
    }
    entry
}
