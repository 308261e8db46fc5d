//! The JSON contract: requests, documents and answers, the list of model types, and the wording of
//! what `models` refuses or warns of.

mod answers;
mod checks;
mod document;
mod engine;
mod fields;
mod fixed;
mod import;
mod impute;
mod input;
mod inspect;
mod model;
mod model_type;
mod options;
mod plot;
mod predict;
mod registry;
mod request;
mod shapes;
mod standard_errors;
mod stored;
mod table;
mod tail_quantiles;
mod training_sample;
mod types;
mod update;
mod wire;
mod wording;

pub use answers::{Prediction, Sample, Sampling, Written};
pub use document::{Document, Summary, now};
pub use fields::Field;
pub use import::{ImportRequest, import};
pub use impute::{Imputation, ImputeRequest, impute};
pub use input::{PredictRequest, Query};
pub use inspect::{InspectRequest, Inspection, inspect};
pub use model::Model;
pub use plot::{PlotKind, plot};
pub use registry::examples;
pub use request::{Fit, FitRequest, ParsedRequest};
pub use stored::Stored;
pub use table::{ComponentTable, table};
pub use update::{Statistics, StatisticsRequest, Update, UpdateRequest, statistics};
pub use wording::Warning;
