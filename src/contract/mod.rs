//! The JSON form of a model: the `model` field and the parameters of each type, the document that
//! is stored and exported, and the text of the engine's errors and warnings.

pub mod engine;
pub mod model_type;
pub mod registry;
pub mod shapes;
pub mod standard_errors;
pub mod stored;
pub mod types;
pub mod wording;

pub use registry::examples;
pub use stored::document::{Document, Summary, check_name, now};
pub use stored::import::{ImportRequest, import};
pub use stored::model::Model;
pub use stored::record::Stored;
pub use wording::Warning;
