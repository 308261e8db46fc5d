//! Makes a table like the one that was sent, of rows that are not real.
//!
//! Dates are first turned into numbers, so that one `auto` fit learns them with the other columns.
//! Rows are drawn from that fit, and drawn again if too many repeat a real one. Identifiers are made
//! afresh, and every cell is written as its column writes them. The summary measures the result.

pub mod answer;
mod columns;
mod dates;
mod draws;
mod identifiers;
mod likeness;
pub mod request;

pub use dates::moments;
