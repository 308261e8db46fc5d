//! OpenAPI schemas for request fields with hand-written parsers. These types are never built.
#![allow(dead_code)]

use std::collections::HashMap;

use serde::Deserialize;
use utoipa::ToSchema;

/// A number, text or a boolean. Null is a missing cell.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum Cell {
    Number(f64),
    Text(String),
    Boolean(bool),
    Missing,
}

/// Rows as arrays, rows as objects, bare cells for one column, or an object of columns. Within a
/// row, an object or a list of numbers becomes columns such as `user.age` and `vector.0`.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum DataRows {
    Rows(Vec<Row>),
    Columns(HashMap<String, Vec<serde_json::Value>>),
}

#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum Row {
    Array(Vec<Cell>),
    Object(HashMap<String, Cell>),
    Bare(Cell),
    Nested(HashMap<String, serde_json::Value>),
}

/// A column's name, or a weight for each row.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum RowWeights {
    Column(String),
    Values(Vec<f64>),
}

/// A column's name, or for each row an index, a name or null.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum RowLabels {
    Column(String),
    Values(Vec<Cell>),
}

/// A column's name, or for each row true, false or null.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum RowMarks {
    Column(String),
    Values(Vec<Option<bool>>),
}

/// Starting `parameters`, whole or in part; or a stored model's id or name.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum StartingPoint {
    Stored(String),
    Parameters(HashMap<String, serde_json::Value>),
}

/// A number of components, or a list of numbers to choose among.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum Components {
    One(u32),
    Many(Vec<u32>),
}

/// A column's name, or a list of names.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum Names {
    One(String),
    Many(Vec<String>),
}

/// One number, or a list of them.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
pub enum Numbers {
    One(f64),
    Many(Vec<f64>),
}

/// A column's name, or a list of them.
#[derive(Clone, Debug, ToSchema, Deserialize, serde::Serialize)]
#[serde(untagged, expecting = "expected a column's name, or a list of them")]
pub enum ColumnNames {
    One(String),
    Several(Vec<String>),
}

impl ColumnNames {
    pub fn as_slice(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Several(names) => names,
        }
    }
}
