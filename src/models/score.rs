//! What a model can be asked, and the shapes of its answers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::input::Query;
use super::matrix::Matrix;
use super::tail::TailTable;
use super::warning::Warning;
use crate::em::Control;
use crate::error::Result;
use crate::numeric::Random;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Output {
    Labels,
    Names,
    Probabilities,
    LogDensity,
    TailProbability,
}

impl Output {
    pub fn name(self) -> &'static str {
        match self {
            Self::Labels => "labels",
            Self::Names => "names",
            Self::Probabilities => "probabilities",
            Self::LogDensity => "log_density",
            Self::TailProbability => "tail_probability",
        }
    }

    /// Whether it has a number for each component.
    pub fn is_wide(self) -> bool {
        matches!(self, Self::Probabilities)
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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
}

/// Rows drawn from a model, in random order.
#[derive(Debug, Serialize, ToSchema)]
pub struct Sample {
    pub columns: Vec<String>,
    #[schema(value_type = Vec<Vec<f64>>)]
    pub data: Matrix,
    /// The component that each row came from. Noise is -1.
    pub labels: Vec<i32>,
}

/// A model's parameters, ready to answer. It is always built from the parameters as they are
/// written in the document, so a fitted model and its import score alike.
pub trait Scorer: Send + Sync {
    fn columns(&self) -> usize;

    fn components(&self) -> usize;

    fn outputs(&self) -> &'static [Output];

    /// Rough nanoseconds to score a complete row.
    fn row_cost(&self) -> f64;

    /// With those of the document, for the store's budget.
    fn numbers_held(&self) -> usize;

    fn typical_row(&self) -> Vec<f64>;

    /// Whether the draws that stand in for training rows have been made.
    fn has_drawn_tail(&self) -> bool {
        false
    }

    fn predict(
        &self,
        query: &Query,
        outputs: &[Output],
        training_tail: Option<&TailTable>,
        control: &Control,
    ) -> Result<Prediction>;

    fn sample(
        &self,
        rows: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)>;
}
