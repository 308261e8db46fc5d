//! Rows of an answer, as they are written.

use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::data::Levels;
use crate::models::Matrix;

/// Rows of a model's columns, with each category written by its name.
#[derive(Debug)]
pub struct AnswerRows {
    pub matrix: Matrix,
    /// For each column, its levels if it has any.
    pub levels: Vec<Option<Arc<Levels>>>,
}

impl Serialize for AnswerRows {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        #[serde(untagged)]
        enum Cell<'a> {
            Number(f64),
            Level(Option<&'a String>),
        }
        struct Row<'a>(&'a [f64], &'a [Option<Arc<Levels>>]);
        impl Serialize for Row<'_> {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.collect_seq(self.0.iter().zip(self.1).map(|(&value, levels)| match levels {
                    None => Cell::Number(value),
                    Some(levels) => Cell::Level(levels.names.get(value as usize)),
                }))
            }
        }
        out.collect_seq(
            self.matrix.rows().map(|row| (!row[0].is_nan()).then_some(Row(row, &self.levels))),
        )
    }
}
