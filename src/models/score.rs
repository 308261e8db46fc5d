//! What a model can be asked, and the shapes of its answers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::impute::Draws;
use super::input::Query;
use super::matrix::{Matrix, Written};
use super::portrait::Portrait;
use super::shapes::Cell;
use super::tail::{Density, TailTable, Tails};
use super::update::{Learned, Lesson};
use super::warning::Warning;
use crate::data::Levels;
use crate::data::Rows;
use crate::em::Control;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::numeric::Random;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Output {
    Labels,
    Names,
    Probabilities,
    LogDensity,
    TailProbability,
    Distances,
    Scores,
    UnseenTerms,
}

impl Output {
    pub fn name(self) -> &'static str {
        match self {
            Self::Labels => "labels",
            Self::Names => "names",
            Self::Probabilities => "probabilities",
            Self::LogDensity => "log_density",
            Self::TailProbability => "tail_probability",
            Self::Distances => "distances",
            Self::Scores => "scores",
            Self::UnseenTerms => "unseen_terms",
        }
    }

    /// Whether it has a number for each component.
    pub fn is_wide(self) -> bool {
        matches!(self, Self::Probabilities | Self::Distances | Self::Scores)
    }
}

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
    /// The share of the training rows with a lower density. Under 0.01 marks the oddest 1%.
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
    /// Those of the query, which may give a side column its value.
    pub pairs: Vec<(String, String)>,
}

impl Sampling {
    pub fn side(&self, name: &str) -> Option<&str> {
        self.pairs.iter().rfind(|pair| pair.0 == name).map(|pair| pair.1.as_str())
    }
}

#[derive(Clone, Copy)]
pub enum ColumnType<'a> {
    Number,
    /// A number, or text such as `>5`.
    Censorable,
    /// Inside the scorer, a cell is its level's index.
    Levels(&'a Levels),
}

/// What a model's rows are, with what it takes to read them and to give an example.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    Cells,
    Documents { terms: &'a Levels, top_terms: &'a [Vec<String>] },
    Events { node: &'a str, time: f64 },
}

/// One request to predict.
pub struct Scoring<'a> {
    pub query: &'a Query,
    pub training_tail: Option<&'a TailTable>,
    pub limits: &'a Limits,
    pub control: &'a Control,
}

impl Scoring<'_> {
    pub fn wants(&self, output: Output) -> bool {
        let asked = &self.query.outputs;
        // Names are made from labels.
        asked.contains(&output) || output == Output::Labels && asked.contains(&Output::Names)
    }

    /// The tail probabilities in the order of the input, if wanted. `scores` are in the order of
    /// positions, with the log-densities in `column`.
    pub fn tails(
        &self,
        tails: &Tails,
        density: &impl Density,
        rows: &Rows,
        scores: &Matrix,
        column: usize,
    ) -> Result<Option<Vec<f64>>> {
        if !self.wants(Output::TailProbability) {
            return Ok(None);
        }
        let mut cells = scores.column(column);
        tails.rank(density, rows, &mut cells, self.training_tail, self.control)?;
        Ok(Some(Matrix { width: 1, cells }.in_input_order(rows).cells))
    }
}

/// A model's parameters, ready to answer. It is always built from the parameters as they are
/// written in the document, so a fitted model and its import score alike.
pub trait Scorer: Send + Sync {
    fn input(&self) -> Input<'_> {
        Input::Cells
    }

    fn columns(&self) -> usize {
        1
    }

    /// Where the parameters themselves name them.
    fn column_names(&self) -> Option<Vec<String>> {
        matches!(self.input(), Input::Documents { .. }).then(|| vec!["text".to_owned()])
    }

    /// Side columns follow the modelled ones.
    fn column_type(&self, _column: usize) -> ColumnType<'_> {
        ColumnType::Number
    }

    fn components(&self) -> usize;

    fn outputs(&self) -> &'static [Output];

    /// Rough nanoseconds to score a complete row.
    fn row_cost(&self) -> f64;

    /// With those of the document, for the store's budget.
    fn numbers_held(&self) -> usize;

    /// With the side columns.
    fn typical_row(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Whether the draws that stand in for training rows have been made.
    fn has_drawn_tail(&self) -> bool {
        false
    }

    fn portrait(&self) -> Portrait<'_>;

    fn predict(&self, scoring: &Scoring) -> Result<Prediction>;

    /// For each row its means, its variances and then each draw, as [`Draws::complete`] gives them.
    fn impute(
        &self,
        _: &Query,
        _: Draws,
        _: &Limits,
        _: &Control,
    ) -> Result<(Matrix, Vec<Warning>)> {
        Err(cannot("fill gaps"))
    }

    fn sample(&self, _: &Sampling, _: &mut Random, _: &Control) -> Result<(Matrix, Vec<i32>)> {
        Err(cannot("draw rows"))
    }

    fn learn(&self, _: &Lesson) -> Result<Learned> {
        Err(cannot("be updated"))
    }
}

fn cannot(action: &str) -> Error {
    Error::unsupported(format!("this type of model cannot {action}; a `gaussian_mixture` can"))
}
