//! Model types, and all that they share: requests, documents, warnings and scoring.

mod choice;
mod document;
mod extent;
mod fixed;
mod gaussian;
mod grouped;
mod import;
mod impute;
mod input;
mod kmeans;
mod levels;
mod matrix;
mod memberships;
mod mixture;
mod model;
mod numeric_data;
mod options;
mod pca;
mod registry;
mod request;
mod score;
mod seeds;
mod shapes;
mod simplex;
mod standard_errors;
mod tail;
mod tail_table;
mod warning;

pub use document::{Document, Summary, now};
pub use import::{ImportRequest, import};
pub use impute::{Imputation, ImputeRequest, impute};
pub use input::{PredictRequest, Query};
pub use model::{Field, Model};
pub use registry::examples;
pub use request::{Fit, FitRequest};
pub use score::{Output, Prediction, Sample, Sampling};
