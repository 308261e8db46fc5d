//! Finds the columns whose likelihood has no finite maximum.

use super::distributions::FamilyKind;
use super::family::Support;
use super::slots::Slots;
use crate::data::Rows;
use crate::models::error::NoEstimate;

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
    pub fn of(rows: &Rows, slots: &Slots, column: usize, kind: FamilyKind) -> Self {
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
                match (low > support.lowest(), high < support.highest()) {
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

    /// Why `kind` has no finite estimate here, if so. `is_free` takes a parameter's index.
    pub fn problem(&self, kind: FamilyKind, is_free: impl Fn(usize) -> bool) -> Option<NoEstimate> {
        let (info, has_variance) =
            (kind.info(), kind.info().parameters.len() >= 2 && !kind.info().support.is_discrete());
        if self.weight == 0.0 || !kind.takes_censoring() || info.support == Support::Successes {
            None
        } else if is_free(0) && self.lowest_high >= info.support.highest() {
            Some(match info.support {
                Support::Counts => NoEstimate::AllCountsAboveLimits,
                _ => NoEstimate::AllValuesAboveLimits,
            })
        } else if is_free(0)
            && !info.support.is_discrete()
            && self.highest_low <= info.support.lowest()
        {
            Some(NoEstimate::AllZeroOrBelowLimits)
        } else if !has_variance || self.has_exact || !is_free(0) || !is_free(1) {
            None
        } else if self.highest_low <= self.lowest_high {
            Some(NoEstimate::IntervalsOverlap)
        } else if !self.is_bounded_somewhere
            && self.below.1 / self.below.0 <= self.above.1 / self.above.0
        {
            Some(NoEstimate::LimitsInverted)
        } else {
            None
        }
    }
}
