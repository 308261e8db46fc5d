//! A model as it is stored, exported and imported, with the parts that its document holds beside the
//! parameters.

pub mod column_report;
pub mod document;
pub mod histograms;
pub mod import;
pub mod missing_codes;
pub mod model;
pub mod record;
pub mod tail_quantiles;
pub mod training_sample;
