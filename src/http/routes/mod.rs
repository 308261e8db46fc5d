//! The handlers, a file for each resource.

pub mod describe;
pub mod drift;
pub mod fit;
pub mod impute;
pub mod inspect;
pub mod jobs;
pub mod metrics;
pub mod model_work;
pub mod models;
pub mod names;
pub mod page;
pub mod plots;
pub mod predict;
pub mod probes;
pub mod query;
pub mod sample;
pub mod tables;
pub mod update;
