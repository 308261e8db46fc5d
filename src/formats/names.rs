//! The names of columns, where a request gives them or leaves them out.

use std::collections::HashSet;

use crate::error::{Error, Result, quote};

pub fn default_names(count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("x{number}")).collect()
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
