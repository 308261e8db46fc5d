//! The request and the answer of sample, and rows as they are written.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::shapes::Cell;
use crate::data::Levels;
use crate::error::{Code, Error, Result, quote};
use crate::models::Matrix;

/// Rows drawn from a model, in random order.
#[derive(Debug, Serialize, ToSchema)]
pub struct Sample {
    pub columns: Vec<String>,
    #[schema(value_type = Vec<Vec<Cell>>)]
    pub data: Written,
    /// The component that each row came from. Noise is -1.
    pub labels: Vec<i32>,
}

/// One request to sample.
pub struct Sampling {
    pub rows: usize,
    pub seed: u64,
    /// The pairs of the query, which may give a side column its value.
    pub pairs: Vec<(String, String)>,
}

impl Sampling {
    /// The value of a side column in this `role` where none is given.
    pub(super) fn usual_side(role: &str) -> f64 {
        f64::from(role != "entry")
    }

    /// The value of a side column in this `role`.
    pub(super) fn side(&self, role: &str, name: &str) -> Result<f64> {
        let Some((_, text)) = self.pairs.iter().rfind(|(key, _)| key == name) else {
            return Ok(Self::usual_side(role));
        };
        let is_whole = role == "trials";
        let is_valid =
            |value: &f64| (0.0..=1e12).contains(value) && (!is_whole || value.fract() == 0.0);
        text.parse().ok().filter(is_valid).ok_or_else(|| {
            let kind = if is_whole { "a whole number" } else { "a number" };
            Error::new(Code::InvalidField, format!("{} must be {kind} from 0 to 1e12", quote(name)))
        })
    }
}

/// Rows of a model's columns, with each category written by its name.
#[derive(Debug)]
pub struct Written {
    pub matrix: Matrix,
    /// For each column, its levels if it has any.
    pub levels: Vec<Option<Arc<Levels>>>,
}

impl Serialize for Written {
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
