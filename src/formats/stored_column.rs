//! A column as a stored model keeps it in its training sample.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::data::{Cell, Column};

/// A column whose JSON is `[name, [cell, ...]]`.
#[derive(Clone, Debug)]
pub struct StoredColumn(pub Column);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredCell {
    Number(Option<f64>),
    Boolean(bool),
    Text(String),
    Spelled(String, f64),
}

impl Serialize for StoredColumn {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(column) = self;
        let stored = |row| match (column.cell(row), column.number(row)) {
            (Cell::Text(text), number) if number.is_nan() => StoredCell::Text(text.to_owned()),
            (Cell::Text(text), number) => StoredCell::Spelled(text.to_owned(), number),
            (Cell::Boolean(value), _) => StoredCell::Boolean(value),
            (_, number) => StoredCell::Number(Some(number).filter(|number| !number.is_nan())),
        };
        (&column.name, Vec::from_iter((0..column.len()).map(stored))).serialize(out)
    }
}

impl<'de> Deserialize<'de> for StoredColumn {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let (name, cells) = <(String, Vec<StoredCell>)>::deserialize(input)?;
        let mut column = Column::new(name);
        for cell in cells {
            match cell {
                StoredCell::Number(number) => {
                    column.push(number.map_or(Cell::Missing, Cell::Number))
                }
                StoredCell::Boolean(value) => column.push(Cell::Boolean(value)),
                StoredCell::Text(text) => column.push(Cell::Text(&text)),
                StoredCell::Spelled(text, number) => column.push_spelled(&text, number),
            };
        }
        Ok(Self(column))
    }
}
