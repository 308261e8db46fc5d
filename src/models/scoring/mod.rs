//! What fitted models share: the traits of their abilities, tail probabilities, reasons and imputation.

pub mod abilities;
pub mod alerting;
pub mod cells;
pub mod chunks;
pub mod given;
pub mod impute;
pub mod matrix;
pub mod predictive;
pub mod query;
pub mod reasons;
pub mod tail;
pub mod tail_table;
