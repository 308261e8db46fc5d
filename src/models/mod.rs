//! The statistics of every model type. All is typed: nothing here knows of JSON or of wording.
//!
//! A type has a problem, which is a checked request with its rows laid out; a model of [`crate::em`],
//! which the driver fits; and a fitted model, which implements the traits of `scoring`.

pub mod anonymity;
pub mod auto;
pub mod block;
pub mod components;
pub mod design;
pub mod drift;
pub mod grouped;
pub mod kmeans;
pub mod lda;
pub mod mixture;
pub mod pca;
pub mod text;

mod agglomerate;
mod alignment;
mod batch;
mod chunks;
mod contrast;
mod error;
mod fit;
mod impute;
mod matrix;
mod numeric_data;
mod once;
mod options;
mod plot_data;
mod predecessor;
mod reasons;
mod scoring;
mod seeds;
mod set_aside;
mod simplex;
mod sizes;
mod standard_errors;
mod tail;
mod tail_table;
mod update;
mod warning;

pub use batch::Batch;
pub use contrast::{Contrast, Difference, Groups, Place, Spread};
pub use error::{CellProblem, ImpossibleStatistics, ModelError, NoEstimate, Resource};
pub use fit::{CandidateLine, Fit, Summary};
pub use impute::Draws;
pub use matrix::Matrix;
pub use numeric_data::NumericData;
pub use options::{Assignment, ErrorMethod, Options};
pub use plot_data::{Lines, Link, Marginals, Observation, PlotData, Values};
pub use predecessor::Predecessor;
pub use reasons::{MOST_REASONS, OddCell, Reasons};
pub use scoring::{ColumnType, Impute, Input, Output, Predict, Sample, Schema, Scores, Scoring};
pub use set_aside::{Dependence, SetAside, Term};
pub use sizes::Sizes;
pub use standard_errors::{Parameter, Replicates, StandardErrors};
pub use tail::{TailRows, Tails};
pub use tail_table::TailTable;
pub use update::{Task, Update, UpdateResult, UpdateState, UpdateTask, WithoutStatistics};
pub use warning::{Collapse, ComponentKind, Warning, WithoutErrors};
