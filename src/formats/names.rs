//! The names of columns, where a request gives them or leaves them out.

use std::collections::HashSet;

use crate::error::{Error, Result, quote};

/// The name of the column at `position`, counted from 0, where nothing names it.
pub fn default_name(position: usize) -> String {
    format!("x{}", position + 1)
}

pub fn default_names(count: usize) -> Vec<String> {
    (0..count).map(default_name).collect()
}

/// Refuses an empty list of column names, or one that holds a name twice.
pub fn check_names(names: &[String], pointer: &str) -> Result<()> {
    if names.is_empty() {
        return Err(Error::field(pointer, "name at least one column, or leave the field out"));
    }
    let mut seen = HashSet::new();
    match names.iter().position(|name| !seen.insert(name)) {
        None => Ok(()),
        Some(index) => Err(Error::field(
            format!("{pointer}/{index}"),
            format!("{} is named twice; names must differ", quote(&names[index])),
        )),
    }
}
