//! Checks on the parameters and the numbers of components that users write.

use crate::data::Labels;
use crate::error::{Error, Result};
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::Sizes;

const MOST_BY_DEFAULT: usize = 9;

/// A length that several arrays must share. If it is `None`, the first array checked sets it.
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

    /// Checks the length of a list that may be left out.
    pub fn check_any<T>(&mut self, list: &Option<Vec<T>>, pointer: &str) -> Result<()> {
        list.as_ref().map_or(Ok(()), |list| self.check(list.len(), pointer))
    }

    /// The number of components, taken from the `weights` at `root` if they are given.
    pub fn of_weights(weights: &Option<Vec<f64>>, root: &str) -> Result<Self> {
        let (mut count, pointer) =
            (Self { length: None, unit: "component" }, format!("{root}/weights"));
        if let Some(weights) = weights {
            count.check(weights.len(), &pointer)?;
            check_proportions(weights, &pointer)?;
        }
        Ok(count)
    }
}

/// The entries that are not null, with their indices.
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

/// Never renormalises, so that fixed and exported proportions come back bit for bit.
pub fn check_proportions(proportions: &[f64], pointer: &str) -> Result<()> {
    let total: f64 = proportions.iter().sum();
    if proportions.iter().any(|proportion| !(0.0..=1.0).contains(proportion)) {
        Err(Error::field(pointer, format!("each of {pointer} must lie between 0 and 1")))
    } else if (total - 1.0).abs() > 1e-6 {
        Err(Error::field(pointer, format!("{pointer} must add up to 1, not {total}")))
    } else {
        Ok(())
    }
}

/// The numbers of components to try. `implied` is a number set by another field, and its name.
pub fn sizes(
    asked: &Option<OneOrMany<Whole>>,
    implied: Option<(usize, &str)>,
    labels: Option<&Labels>,
    limits: &Limits,
) -> Result<Sizes> {
    const POINTER: &str = "/model/components";
    let mut sizes: Vec<usize> = match (asked, implied, labels) {
        (Some(asked), ..) => asked.as_slice().iter().map(|size| size.get()).collect(),
        (None, Some((size, _)), _) => vec![size],
        (None, None, Some(labels)) => vec![labels.distinct],
        (None, None, None) => (1..=MOST_BY_DEFAULT.min(limits.components)).collect(),
    };
    sizes.sort_unstable();
    sizes.dedup();
    let (fewest, most) = (sizes[0], sizes[sizes.len() - 1]);
    if fewest == 0 {
        return Err(Error::field(POINTER, "`components` must be at least 1"));
    }
    limits.check_components(most).map_err(|error| error.at(POINTER))?;
    if let Some((size, field)) = implied.filter(|&(size, _)| sizes != [size]) {
        let detail = format!("`{field}` has {size} components, so `components` must be {size}");
        return Err(Error::field(POINTER, detail));
    }
    if let Some(labels) = labels.filter(|labels| labels.least_components > fewest) {
        let detail = format!(
            "the labels need {} components, not {fewest}; numbers are indices counted from 0, \
             so set `components`, or send the labels as text",
            labels.least_components
        );
        return Err(Error::field("/labels", detail));
    }
    Ok(Sizes::new(sizes, asked.is_some() || implied.is_some() || labels.is_some()))
}

/// Checks an import's `components` against the `size` that its parameters have.
pub fn check_size(asked: &Option<OneOrMany<Whole>>, size: usize, limits: &Limits) -> Result<()> {
    sizes(asked, Some((size, "parameters")), None, limits).map(drop)
}

/// The `components` of a model of this `size`.
pub fn one_size(size: usize) -> Option<OneOrMany<Whole>> {
    Some(OneOrMany::One(size.into()))
}
