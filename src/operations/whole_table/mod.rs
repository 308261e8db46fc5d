//! What `/check` and `/synthesize` share. Each takes a whole table, fits `auto` to it, answers with
//! a table of its own, and keeps no model.

pub mod answer;
pub mod content;
pub mod request;
pub mod writer;
