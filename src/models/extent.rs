//! Checks on the shapes and sizes of parameters that users write.

use crate::error::{Error, Result};

/// A length that the first array to have it settles, and that the others must match.
pub struct Extent {
    pub length: Option<usize>,
    pub unit: &'static str,
}

impl Extent {
    pub fn check(&mut self, length: usize, pointer: &str) -> Result<()> {
        let (expected, unit) = (*self.length.get_or_insert(length.max(1)), self.unit);
        if length == expected {
            return Ok(());
        }
        let detail =
            format!("{pointer} has {length} entries, and needs one per {unit}: {expected}");
        Err(Error::field(pointer, detail))
    }
}

pub fn present<T>(entries: &[Option<T>]) -> impl Iterator<Item = (usize, &T)> {
    entries.iter().enumerate().filter_map(|(index, entry)| Some((index, entry.as_ref()?)))
}

pub fn check_magnitudes(values: &[f64], pointer: &str) -> Result<()> {
    match values.iter().position(|value| value.abs() > 1e120) {
        None => Ok(()),
        Some(at) => Err(Error::field(format!("{pointer}/{at}"), "the value is beyond 1e120")),
    }
}

pub fn check_variance(variance: f64, pointer: &str) -> Result<()> {
    if (1e-260..=1e260).contains(&variance) {
        return Ok(());
    }
    Err(Error::field(pointer, "a variance must be positive, between 1e-260 and 1e260"))
}
