//! The answers of predict and sample.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::shapes::Cell;
use super::wording::Warning;
use crate::data::Levels;
use crate::error::{Code, Error, Result, quote};
use crate::models::Matrix;

/// An entry for each row sent, in the same order. A row that is impossible under the model has
/// null for its label, probabilities and density.
#[derive(Debug, Default, Serialize, ToSchema)]
pub struct Prediction {
    /// The likeliest component, counted from 0. Noise is -1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub labels: Option<Vec<Option<i32>>>,
    /// The name of that component, where components have names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub names: Option<Vec<Option<String>>>,
    /// The posterior probability of each component. That of noise comes last.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub probabilities: Option<Matrix>,
    /// The natural log of the density of the observed cells.
    // NaN marks an impossible row, and is written as null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub log_density: Option<Vec<f64>>,
    /// The share of the training rows whose density is as low or lower. Under 0.01 marks the oddest 1%.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub tail_probability: Option<Vec<f64>>,
    /// For `kmeans`: the distance to each centre, over the observed cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub distances: Option<Matrix>,
    /// For `pca`: the row's expected place along each component, in standard deviations.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub scores: Option<Matrix>,
    /// For documents: how many of its words are not in the vocabulary.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub unseen_terms: Option<Vec<f64>>,
    /// For `block_model`: the nodes that the other entries are about.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub nodes: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
}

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
    /// The value of a side column in this `role`, which is 1 unless the query gives it.
    pub(super) fn side(&self, role: &str, name: &str) -> Result<f64> {
        let Some((_, text)) = self.pairs.iter().rfind(|(key, _)| key == name) else {
            return Ok(1.0);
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
