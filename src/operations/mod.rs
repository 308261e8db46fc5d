//! What the service does with models, a module for each operation. Each reads a request's fields and
//! rows, calls the engine, and gives an answer that can be serialised. None knows of HTTP.

mod check;
mod describe;
mod drift;
mod fields;
mod fit;
mod impute;
mod input;
mod inspect;
mod plot;
mod predict;
mod query;
mod sample;
mod synthesize;
mod update;
mod watch;
mod whole_table;

pub use check::answer::DoubtfulCells;
pub use check::request::{Check, CheckRequest};
pub use describe::table::{ComponentTable, table};
pub use describe::{DescribeRequest, Description, describe, describe_rows};
pub use drift::{Drift, DriftRequest, drift};
pub use fields::Field;
pub use fit::request::{FitRequest, ParsedRequest};
pub use fit::run::PreparedFit;
pub use impute::answer_rows::{AnswerRows, ColumnCounts};
pub use impute::filled_cell::FilledCell;
pub use impute::filled_table::FilledTable;
pub use impute::request::{Imputation, ImputeRequest, impute};
pub use input::kept::Kept;
pub use input::rows::{PredictRequest, Query};
pub use inspect::{InspectRequest, Inspection, inspect};
pub use plot::{PlotKind, plot};
pub use predict::answer::Prediction;
pub use query::answer::{MOST_DRIVERS, QueryAnswer};
pub use query::dependence::{Dependence, dependence};
pub use query::request::{Asked, QueryRequest};
pub use sample::request::{Sample, Sampling};
pub use synthesize::answer::SyntheticTable;
pub use synthesize::request::{Synthesis, SynthesizeRequest};
pub use update::{Statistics, StatisticsRequest, Update, UpdateRequest, statistics};
pub use watch::{Watch, WatchRequest, WatchSummary, Watched};
pub use whole_table::answer::TableAnswer;
