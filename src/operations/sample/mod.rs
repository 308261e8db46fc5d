//! Drawing rows from a model.

mod given;
pub mod request;
