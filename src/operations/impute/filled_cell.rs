//! A cell of an answer: one that was sent, or what fills a gap.

use std::borrow::Cow;

use serde::{Serialize, Serializer};

use crate::data::Cell;
use crate::data::timestamps::as_timestamp;
use crate::formats::{Notation, VerbatimColumn};

#[derive(Clone, Copy)]
pub enum FilledCell<'a> {
    /// The cell in a row of a column.
    Sent(&'a VerbatimColumn, usize),
    Missing,
    /// A gap that a CSV writes with a mark, such as `NA`.
    Marked(&'a str),
    Number(f64),
    /// A number in a column that is written without decimals.
    Whole(i64),
    /// A number in a column whose numbers were sent as text, with their notation.
    Written(f64, &'a Notation),
    /// A timestamp, in seconds since 1970.
    Time(f64),
    Boolean(bool),
    Level(&'a str),
}

impl<'a> FilledCell<'a> {
    /// The cell as CSV has it.
    pub fn text(&self, has_decimal_comma: bool) -> Cow<'a, str> {
        match *self {
            Self::Sent(column, row) => column.text(row),
            Self::Missing => "".into(),
            Self::Number(number) if has_decimal_comma => {
                number.to_string().replace('.', ",").into()
            }
            Self::Number(number) => number.to_string().into(),
            Self::Written(number, notation) => notation.write(number).into(),
            Self::Time(seconds) => as_timestamp(seconds).into(),
            Self::Boolean(value) => value.to_string().into(),
            Self::Whole(number) => number.to_string().into(),
            Self::Level(text) | Self::Marked(text) => text.into(),
        }
    }

    /// The value of a cell that was filled with a number.
    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) | Self::Written(number, _) = *self {
            Some(number)
        } else {
            None
        }
    }
}

impl<'a> From<Cell<'a>> for FilledCell<'a> {
    fn from(cell: Cell<'a>) -> Self {
        match cell {
            Cell::Missing => Self::Missing,
            Cell::Number(number) => Self::Number(number),
            Cell::Boolean(value) => Self::Boolean(value),
            Cell::Text(text) => Self::Level(text),
        }
    }
}

impl Serialize for FilledCell<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Sent(column, row) => column.cell(row).serialize(out),
            Self::Missing | Self::Marked(_) => out.serialize_none(),
            Self::Whole(number) => out.serialize_i64(number),
            Self::Boolean(value) => out.serialize_bool(value),
            Self::Number(number) => out.serialize_f64(number),
            Self::Written(number, notation) if notation.is_json() => out.serialize_f64(number),
            Self::Written(..) | Self::Time(_) | Self::Level(_) => {
                out.serialize_str(&self.text(false))
            }
        }
    }
}
