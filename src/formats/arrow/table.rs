//! From a columnar file straight into a table's columns, on all cores.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use bytes::Bytes;
use rayon::prelude::*;

use super::allowance::Allowance;
use super::cells::{EXACT_INTEGERS, Value, floats, value};
use super::file::{Place, named_fields, open};
use super::{leaves, spark};
use crate::data::{Cell, Column};
use crate::error::{Error, Result, quote};
use crate::formats::{Dataset, Reading, Source, TableShape};
use crate::limits::Limits;

pub fn read_table(
    bytes: &Bytes,
    shape: TableShape,
    limits: &Limits,
    reading: &mut Reading,
) -> Result<Dataset> {
    let allowance = Allowance::new(limits);
    let file = open(bytes, reading, &allowance)?;
    let context = Context { shape, rows: file.rows(), allowance: &allowance };
    let mut nodes = Vec::new();
    for (place, field, name) in named_fields(&*file, shape.naming())? {
        nodes.push((place, context.node(name, field.data_type())?));
    }
    let read = |(place, node): &mut (Place, Node)| match node.is_read() {
        true => place.for_each(&*file, &mut |array| context.append(node, &array)),
        false => Ok(()),
    };
    // The first column's error is the one reported, at any number of threads.
    let outcomes: Vec<_> = nodes.par_iter_mut().map(read).collect();
    outcomes.into_iter().collect::<Result<()>>()?;
    let mut table = Dataset::new(Vec::new(), file.rows(), Source::Typed);
    nodes.into_iter().for_each(|(_, node)| node.finish(&mut table));
    Ok(table)
}

/// A field of the file, with the columns that it becomes.
enum Node {
    Leaf(Column),
    Struct(Vec<Node>),
    Vector(Vector),
    Skipped(String),
    /// Lists that are not numbers, or not all of one length.
    Irregular(String),
}

/// Lists of numbers. The first one that is not empty sets their `length`.
struct Vector {
    name: String,
    rows: usize,
    length: Option<usize>,
    /// The columns that are wanted, each with its place in a list.
    columns: Vec<(usize, Column)>,
}

impl Node {
    fn is_read(&self) -> bool {
        match self {
            Self::Leaf(_) | Self::Vector(_) => true,
            Self::Struct(fields) => fields.iter().any(Self::is_read),
            Self::Skipped(_) | Self::Irregular(_) => false,
        }
    }

    fn finish(self, table: &mut Dataset) {
        match self {
            Self::Leaf(column) => table.columns.push(column),
            Self::Struct(fields) => fields.into_iter().for_each(|field| field.finish(table)),
            Self::Vector(vector) => {
                table.columns.extend(vector.columns.into_iter().map(|item| item.1))
            }
            Self::Skipped(name) => table.skipped.push(name),
            Self::Irregular(name) => table.irregular.push(name),
        }
    }
}

struct Context<'a> {
    shape: TableShape<'a>,
    rows: usize,
    allowance: &'a Allowance<'a>,
}

impl Context<'_> {
    fn column(&self, name: String) -> Result<Column> {
        self.allowance.add_columns(1, self.rows, name.len())?;
        Ok(Column::with_capacity(name, self.rows))
    }

    fn node(&self, name: String, kind: &DataType) -> Result<Node> {
        self.allowance.spend(name.len())?;
        let is_vector = leaves::item_type(kind).is_some_and(DataType::is_numeric)
            || spark::is_vector(&name, kind, self.shape.naming().wanted);
        Ok(match kind {
            _ if !self.shape.wants_within(&name) => Node::Skipped(name),
            _ if is_vector => {
                Node::Vector(Vector { name, rows: 0, length: None, columns: Vec::new() })
            }
            DataType::Struct(fields) => {
                let child = |field: &arrow_schema::FieldRef| {
                    self.node(format!("{name}.{}", field.name()), field.data_type())
                };
                Node::Struct(fields.iter().map(child).collect::<Result<_>>()?)
            }
            DataType::Union(..) if self.shape.wants(&name) => Node::Leaf(self.column(name)?),
            _ if kind.is_nested() => self.irregular(name, "it holds no list of numbers")?,
            _ if self.shape.wants(&name) => Node::Leaf(self.column(name)?),
            _ => Node::Skipped(name),
        })
    }

    /// A column that cannot be read is left out, unless it was asked for.
    fn irregular(&self, name: String, problem: &str) -> Result<Node> {
        match self.shape.names_within(&name) {
            true => Err(Error::data(format!("column {}: {problem}", quote(&name)))),
            false => Ok(Node::Irregular(name)),
        }
    }

    fn append(&self, node: &mut Node, array: &dyn Array) -> Result<()> {
        match node {
            Node::Leaf(column) => match floats(array) {
                Some(floats) if floats.are_finite => column.extend_finite(&floats.values),
                Some(floats) => column.extend(floats.values.iter().copied()),
                None => self.append_values(column, array)?,
            },
            Node::Struct(fields) => {
                for (index, field) in
                    fields.iter_mut().enumerate().filter(|entry| entry.1.is_read())
                {
                    self.append(field, &leaves::field(array, index)?)?;
                }
            }
            Node::Vector(vector) if array.as_struct_opt().is_some() => {
                let (lists, bytes) =
                    spark::as_lists(array, (&vector.name, vector.rows), self.allowance)?;
                self.append(node, &lists)?;
                self.allowance.refund(bytes);
            }
            Node::Vector(vector) => {
                if let Some(problem) = self.append_lists(vector, array)? {
                    *node = self.irregular(std::mem::take(&mut vector.name), &problem)?;
                }
            }
            Node::Skipped(_) | Node::Irregular(_) => {}
        }
        Ok(())
    }

    fn append_values(&self, column: &mut Column, array: &dyn Array) -> Result<()> {
        fn text(cell: Option<&str>) -> Value<'_> {
            cell.map_or(Value::Null, |text| Value::Text(text.into()))
        }
        match array.data_type() {
            DataType::Utf8 => self.push(column, array.as_string::<i32>().iter().map(text)),
            DataType::LargeUtf8 => self.push(column, array.as_string::<i64>().iter().map(text)),
            _ => self.push(column, (0..array.len()).map(|row| value(array, row))),
        }
    }

    fn push<'v>(&self, column: &mut Column, values: impl Iterator<Item = Value<'v>>) -> Result<()> {
        // The allowance is shared among threads, so small amounts are gathered first.
        const WORTH_COUNTING: usize = 1 << 14;
        let mut bytes = 0;
        for value in values {
            bytes += push_value(column, value);
            if bytes >= WORTH_COUNTING {
                self.allowance.spend(std::mem::take(&mut bytes))?;
            }
        }
        self.allowance.spend(bytes)
    }

    /// Spreads lists over the vector's columns, or says how their lengths differ.
    fn append_lists(&self, vector: &mut Vector, array: &dyn Array) -> Result<Option<String>> {
        let (mut starts, mut all_items) = (Vec::with_capacity(array.len()), None);
        for row in 0..array.len() {
            let list =
                leaves::items(array, row).filter(|list| array.is_valid(row) && !list.1.is_empty());
            starts.push(list.as_ref().map(|list| list.1.start));
            let Some((items, span)) = list else { continue };
            all_items = Some(items);
            if vector.length.is_none() {
                self.allowance.limits.check_columns(span.len())?;
                for place in 0..span.len() {
                    let name = format!("{}.{place}", vector.name);
                    let column = self.shape.wants(&name).then(|| self.column(name)).transpose()?;
                    vector.columns.extend(column.map(|column| (place, column)));
                }
                vector.columns.iter_mut().for_each(|(_, column)| column.pad(vector.rows));
            }
            let (length, row) = (*vector.length.get_or_insert(span.len()), vector.rows + row);
            if length != span.len() {
                return Ok(Some(format!(
                    "row {row} has {} numbers, and earlier rows {length}",
                    span.len()
                )));
            }
        }
        vector.rows += array.len();
        let (Some(items), Some(length)) = (all_items, vector.length) else {
            vector.columns.iter_mut().for_each(|(_, column)| column.pad(vector.rows));
            return Ok(None);
        };
        let first = starts.iter().flatten().min().copied().unwrap_or(0);
        let end = starts.iter().flatten().max().map_or(0, |last| last + length);
        let used = items.slice(first, end - first);
        self.allowance.spend(used.len() * size_of::<f64>())?;
        let floats = floats(&used);
        let spread = |(place, column): &mut (usize, Column)| {
            let places = starts.iter().map(|start| start.map(|start| start + *place - first));
            let Some(floats) = &floats else {
                return self
                    .push(column, places.map(|at| at.map_or(Value::Null, |at| value(&used, at))));
            };
            column.extend(places.map(|at| at.map_or(f64::NAN, |at| floats.values[at])));
            Ok(())
        };
        vector.columns.par_iter_mut().try_for_each(spread)?;
        self.allowance.refund(used.len() * size_of::<f64>());
        Ok(None)
    }
}

/// Returns the bytes that the cell takes beyond the 8 of every cell.
#[inline]
fn push_value(column: &mut Column, value: Value) -> usize {
    match value {
        Value::Boolean(value) => column.push(Cell::Boolean(value)),
        Value::Integer(number) if number.unsigned_abs() >= EXACT_INTEGERS => {
            column.push_spelled(&number.to_string(), number as f64)
        }
        Value::Integer(number) => column.push(Cell::Number(number as f64)),
        Value::Float(number) if number.is_finite() => column.push(Cell::Number(number)),
        Value::Float(number) if number.is_infinite() => {
            column.push(Cell::Text(&number.to_string()))
        }
        Value::Numeral(digits) => column.push(Cell::parse(&digits)),
        Value::Text(text) => column.push(Cell::Text(&text)),
        Value::Null | Value::Float(_) | Value::Nested => column.push(Cell::Missing),
    }
}
