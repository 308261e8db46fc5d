//! Brings back a column that was constant or never observed, once new rows show it varying.
//!
//! Its variance and its floor were placeholders, which must not be treated as estimates.

use crate::data::ColumnSummary;

/// The batch's summary of such a column, and the mean and variance that each component starts with.
pub struct Reactivated {
    pub seen: ColumnSummary,
    pub mean: f64,
    pub variance: f64,
    /// The new floor under a component's standard deviation.
    pub least_deviation: f64,
}

/// `constant` is the value of the old rows, unless they never had one. `None` where the batch's
/// `cells` show nothing new.
pub fn by_batch(
    mut cells: Vec<f64>,
    weights: &[f64],
    constant: Option<f64>,
) -> Option<Reactivated> {
    // The constant counts for the range and the resolution, at next to no weight.
    cells.extend(constant);
    let seen = ColumnSummary::of(&cells, Some(&[weights, &[1e-30]].concat()));
    if seen.is_empty() || seen.is_constant() && constant.is_some() {
        return None;
    }
    let mean = constant.unwrap_or(seen.mean);
    let variance = (seen.variance + (seen.mean - mean).powi(2)).max(seen.least_variance());
    Some(Reactivated { least_deviation: seen.least_variance().sqrt(), seen, mean, variance })
}

/// The new floor when only summed statistics are given, and the column has moved by `distance`.
pub fn by_statistics(least_deviation: f64, distance: f64) -> f64 {
    if distance > 0.0 { least_deviation.min(1e-6 * distance).max(1e-125) } else { least_deviation }
}
