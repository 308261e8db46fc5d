//! Puts the typed errors and warnings of `models` into words, each of which says what to change.

mod errors;
mod warnings;

pub use errors::{explain, obstacle_to_updates};
pub use warnings::{Warning, WarningCode, reading_warnings};
