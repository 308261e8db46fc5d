//! The statistics of every model type. Nothing here handles JSON or the text of messages.
//!
//! Each type has three parts. Its problem is a checked request, with the rows laid out for fitting.
//! Its E-step and M-step implement the traits of [`crate::em`], whose driver runs them. Its fitted
//! model implements the traits of `scoring`.

pub mod anonymity;
pub mod auto;
pub mod components;
pub mod design;
pub mod drift;
pub mod encoder;
pub mod grouped;
pub mod kmeans;
pub mod lda;
pub mod markov;
pub mod mixture;
pub mod network;
pub mod pca;
pub mod series;
pub mod text;

mod batch;
mod error;
mod fitting;
mod inspection;
mod scoring;
mod update;
mod warning;

#[cfg(test)]
mod testing;

pub use batch::Batch;
pub use error::{CellProblem, ImpossibleStatistics, ModelError, NoEstimate, Resource};
pub use fitting::numeric_data::NumericData;
pub use fitting::options::{Assignment, ErrorMethod, Options};
pub use fitting::predecessor::Predecessor;
pub use fitting::result::{CandidateLine, FitResult, Summary};
pub use fitting::sizes::Sizes;
pub use fitting::standard_errors::{Parameter, Replicates, StandardErrors};
pub use inspection::contrast::{Contrast, Difference, FAINT, Groups, Place, Spread};
pub use inspection::grouped_rows::{Finding, GroupedRows};
pub use inspection::keywords::Keywords;
pub use inspection::marginals::{Marginals, Observation, Values};
pub use inspection::structure::{Link, ModelStructure, RegressionLines};
pub use scoring::abilities::{
    ColumnType, Impute, Input, Output, Predict, Sample, Schema, Scores, Scoring,
};
pub use scoring::alerting::{
    Alerting, Band, Change, DEFAULT_THRESHOLD, Direction, Incident, SERIES_THRESHOLD,
};
pub use scoring::given::SampleGiven;
pub use scoring::impute::Draws;
pub use scoring::matrix::Matrix;
pub use scoring::predictive::{Conditional, Predictive, Question};
pub use scoring::reasons::{MOST_REASONS, Reasons, SurprisingCell};
pub use scoring::tail::{TailRows, Tails};
pub use scoring::tail_table::TailTable;
pub use update::{Task, Update, UpdateResult, UpdateState, UpdateTask, WithoutStatistics};
pub use warning::{Collapse, ComponentKind, Warning, WithoutErrors};
