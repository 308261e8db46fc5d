//! Finds the columns whose likelihood has no finite maximum.

use super::distribution::Slots;
use super::families::{Kind, Support};
use crate::data::Rows;

/// What the informative cells of one column have in common.
pub struct Extent {
    pub weight: f64,
    has_exact: bool,
    highest_low: f64,
    lowest_high: f64,
    is_bounded_somewhere: bool,
    /// The weight and the weighted sum of the limits of the cells `>x`, and of the cells `<x`.
    above: (f64, f64),
    below: (f64, f64),
}

impl Extent {
    pub fn of(rows: &Rows, slots: &Slots, column: usize, kind: Kind) -> Self {
        let support = kind.info().support;
        let mut extent = Self {
            weight: 0.0,
            has_exact: false,
            highest_low: f64::NEG_INFINITY,
            lowest_high: f64::INFINITY,
            is_bounded_somewhere: false,
            above: (0.0, 0.0),
            below: (0.0, 0.0),
        };
        let along = |limit: f64| if support == Support::Positive { limit.ln() } else { limit };
        for block in rows.blocks() {
            let cells = slots.cells(&block, column, kind);
            // With no exposure or no trials, a cell could not have been anything else.
            for row in (0..block.len()).filter(|&row| cells.scales[row] > 0.0) {
                let (value, weight) = (cells.values[row], block.weights[row]);
                let exact = (!value.is_nan()).then_some((value, value));
                let Some((low, high)) = exact.or(cells.interval(row)) else { continue };
                extent.weight += weight;
                extent.has_exact |= exact.is_some();
                (extent.highest_low, extent.lowest_high) =
                    (extent.highest_low.max(low), extent.lowest_high.min(high));
                let add = |sums: &mut (f64, f64), limit| {
                    *sums = (sums.0 + weight, sums.1 + weight * along(limit))
                };
                match (low > support.lowest(), high.is_finite()) {
                    (true, false) => add(&mut extent.above, low),
                    (false, true) if exact.is_none() => add(&mut extent.below, high),
                    _ => extent.is_bounded_somewhere = true,
                }
            }
        }
        extent
    }

    /// Whether every cell could be 0, which is then a Poisson's best rate.
    pub fn allows_zero(&self) -> bool {
        self.weight > 0.0 && self.highest_low <= 0.0
    }

    /// Why `kind` has no finite estimate here, if so. `is_free` tells by index which parameters are.
    pub fn problem(&self, kind: Kind, is_free: impl Fn(usize) -> bool) -> Option<&'static str> {
        let (info, two) = (kind.info(), kind.info().parameters.len() == 2);
        if self.weight == 0.0 || !info.takes_censoring {
            None
        } else if is_free(0) && self.lowest_high == f64::INFINITY {
            Some(match info.support {
                Support::Counts => {
                    "every count is only known to be above a limit, as when every tube is positive"
                }
                _ => {
                    "every value is only known to be above a limit, as when every time is still running"
                }
            })
        } else if is_free(0)
            && !info.support.is_discrete()
            && self.highest_low <= info.support.lowest()
        {
            Some("every value is 0, or only known to be below a limit")
        } else if !two || self.has_exact || !is_free(0) || !is_free(1) {
            None
        } else if self.highest_low <= self.lowest_high {
            Some("one value lies in every interval, so the variance could be 0")
        } else if !self.is_bounded_somewhere
            && self.below.1 / self.below.0 <= self.above.1 / self.above.0
        {
            Some(
                "values are below the low limits and above the high ones, so the variance could be any size",
            )
        } else {
            None
        }
    }
}
