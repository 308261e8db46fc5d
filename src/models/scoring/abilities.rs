//! What a fitted model can be asked. Each ability is a trait of its own.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::alerting::{Alerting, Band, Incidents};
use super::impute::Draws;
use super::matrix::Matrix;
use super::reasons::Reasons;
use super::tail::{TailRows, Tails};
use crate::data::Levels;
use crate::em::{Control, Halt};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::inspection::structure::ModelStructure;
use crate::models::warning::Warning;
use crate::numeric::Random;

/// What every model can do.
pub trait Predict: Send + Sync {
    fn schema(&self) -> Schema;

    fn predict(&self, scoring: &Scoring) -> Result<Scores>;

    fn structure(&self) -> ModelStructure<'_>;

    /// Which training rows the model's tail table is made of.
    fn tail_rows(&self) -> TailRows {
        TailRows::Complete
    }

    /// What a new fit of these rows needs to number its components like this model's.
    fn as_predecessor(&self, scoring: &Scoring) -> Result<Predecessor> {
        let labels = self.predict(scoring)?.labels.unwrap_or_default();
        Ok(Predecessor { labels, ..Predecessor::default() })
    }
}

pub trait Impute: Send + Sync {
    /// For each row its means, its variances and then each draw, as [`Draws::complete`] gives them.
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)>;
}

pub trait Sample: Send + Sync {
    /// Draws `count` rows, and the label of the component that each came from. `given` holds the
    /// values of the covariates that rows are conditional on, which end each row.
    fn sample(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt>;
}

/// What a model takes and gives, and what it costs.
pub struct Schema {
    pub input: Input,
    /// The number of components, without any noise.
    pub components: usize,
    pub outputs: &'static [Output],
    /// Rough nanoseconds to score a complete row.
    pub row_cost: f64,
    /// About how many numbers the model and its document hold.
    pub numbers_held: usize,
}

/// What a model's rows are, with what it takes to read them and to give an example.
pub enum Input {
    /// Each modelled column's and then each covariate's type, and a typical value of it.
    Cells(Vec<(ColumnType, f64)>),
    Documents {
        terms: Arc<Levels>,
        top_terms: Vec<Vec<String>>,
    },
    /// A node that the model has, and a time within its window.
    Events {
        node: String,
        time: f64,
    },
}

impl Input {
    /// Columns of plain numbers, with these typical values.
    pub fn numbers(typical: &[f64]) -> Self {
        Self::Cells(typical.iter().map(|&value| (ColumnType::Number, value)).collect())
    }
}

pub enum ColumnType {
    Number,
    /// A number, or text such as `>5`.
    Censorable,
    /// Inside the model, a cell is its level's index.
    Levels(Arc<Levels>),
    /// Levels, where the index after the last stands for any other.
    OpenLevels(Arc<Levels>),
    /// A timestamp. Inside the model, a cell is its local time in seconds since 1970.
    Time,
}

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
    AnomalyScore,
    LabelProbability,
    IsAnomaly,
    Reasons,
    Expected,
    Survival,
    Bands,
    Incident,
    Filtered,
    NextState,
}

impl Output {
    /// The output that this one is made from, if it is not the model's own.
    pub fn source(self) -> Option<Self> {
        match self {
            Self::Names => Some(Self::Labels),
            Self::LabelProbability => Some(Self::Probabilities),
            Self::IsAnomaly => Some(Self::TailProbability),
            _ => None,
        }
    }
}

/// One request to score rows.
#[derive(Clone, Copy)]
pub struct Scoring<'a> {
    pub batch: Batch<'a>,
    pub outputs: &'a [Output],
    /// The time that [`Output::Survival`] is about.
    pub horizon: Option<f64>,
    pub alerting: Alerting,
    pub tails: &'a Tails,
    pub limits: &'a Limits,
    pub control: &'a Control,
}

impl Scoring<'_> {
    pub fn wants(&self, output: Output) -> bool {
        self.outputs.iter().any(|asked| *asked == output || asked.source() == Some(output))
    }
}

/// The outputs that were wanted, each with an entry for each row in the order of the input. A row
/// that is impossible under the model has `None` or NaN.
#[derive(Default)]
pub struct Scores {
    /// The likeliest component, or -1 for noise.
    pub labels: Option<Vec<Option<i32>>>,
    pub probabilities: Option<Matrix>,
    pub filtered: Option<Matrix>,
    pub next_state: Option<Matrix>,
    pub log_density: Option<Vec<f64>>,
    pub anomaly_score: Option<Vec<f64>>,
    pub tail_probability: Option<Vec<f64>>,
    pub reasons: Option<Reasons>,
    pub expected: Option<Vec<f64>>,
    pub survival: Option<Vec<f64>>,
    pub distances: Option<Matrix>,
    pub scores: Option<Matrix>,
    pub unseen_terms: Option<Vec<f64>>,
    pub bands: Option<Vec<Band>>,
    pub incidents: Option<Incidents>,
    /// The nodes of a network that the other entries are about.
    pub nodes: Option<Vec<String>>,
    pub warnings: Vec<Warning>,
}

impl Scores {
    /// A matrix of memberships has the log-density, the label, and then all the probabilities.
    pub const LOG_DENSITY: usize = 0;
    pub const LABEL: usize = 1;
    pub const PROBABILITIES: usize = 2;

    /// Clears every output in the rows that are not `is_kept`.
    pub fn void_unless(&mut self, is_kept: &[bool]) {
        let voided = || (0..is_kept.len()).filter(|&row| !is_kept[row]);
        let matrices = [
            &mut self.probabilities,
            &mut self.filtered,
            &mut self.next_state,
            &mut self.distances,
            &mut self.scores,
        ];
        matrices.into_iter().flatten().for_each(|matrix| matrix.void_unless(is_kept));
        self.labels.iter_mut().for_each(|labels| voided().for_each(|row| labels[row] = None));
        self.reasons.iter_mut().for_each(|reasons| reasons.void_unless(is_kept));
        let lists = [
            &mut self.log_density,
            &mut self.anomaly_score,
            &mut self.tail_probability,
            &mut self.expected,
            &mut self.survival,
            &mut self.unseen_terms,
        ];
        for list in lists.into_iter().flatten() {
            voided().for_each(|row| list[row] = f64::NAN);
        }
    }

    /// The wanted outputs of a matrix of memberships, which is in the order of the input.
    pub fn of_memberships(memberships: &Matrix, scoring: &Scoring) -> Self {
        let probabilities = || memberships.columns(Self::PROBABILITIES..memberships.width);
        let log_densities = || memberships.column(Self::LOG_DENSITY);
        Self {
            labels: scoring.wants(Output::Labels).then(|| memberships.labels(Self::LABEL)),
            probabilities: scoring.wants(Output::Probabilities).then(probabilities),
            log_density: scoring.wants(Output::LogDensity).then(log_densities),
            ..Self::default()
        }
    }
}

impl Output {
    pub fn name(self) -> String {
        format!("{}", std::fmt::from_fn(|out| self.serialize(out)))
    }
}
