//! Which numbers of components to try.

use super::result::CandidateLine;
use crate::data::Rows;
use crate::em::{CandidateStatus, Outcome};
use crate::models::error::{ModelError, Resource, Result};

pub struct Sizes {
    /// The numbers to fit, ascending.
    pub to_fit: Vec<usize>,
    /// The numbers that were asked for, but are more than the data allow.
    too_many: Vec<(usize, CandidateStatus)>,
    /// Whether the user chose the numbers.
    is_asked: bool,
    /// Whether the data allow no larger number than the last.
    is_capped: bool,
}

impl Sizes {
    /// `to_fit` ascends from 1 or more.
    pub fn new(to_fit: Vec<usize>, is_asked: bool) -> Self {
        Self { to_fit, too_many: Vec::new(), is_asked, is_capped: false }
    }

    pub fn most(&self) -> usize {
        self.to_fit[self.to_fit.len() - 1]
    }

    /// The components of all sizes together.
    pub fn total(&self) -> usize {
        self.to_fit.iter().sum()
    }

    /// Drops the sizes above the number of distinct `rows`. Sizes that the user did not choose stop
    /// at half that, since components of about one row each have no spread to judge them by.
    pub fn limit_to(&mut self, rows: &Rows) -> Result<()> {
        let distinct = rows.distinct(0..rows.len(), 2 * self.most());
        let most = if self.is_asked { distinct } else { (distinct / 2).max(1) };
        self.limit(most, distinct, Resource::DistinctRows)
    }

    /// Drops the sizes above `most`, the limit that the `available` amount of `resource` sets.
    pub fn limit(&mut self, most: usize, available: usize, resource: Resource) -> Result<()> {
        let components = self.to_fit[0];
        if components > most {
            return Err(ModelError::TooManyComponents { components, available, resource });
        }
        self.is_capped |=
            most < self.most() || most == self.most() && resource == Resource::Columns;
        let above = self.to_fit.split_off(self.to_fit.partition_point(|&size| size <= most));
        let status = match resource {
            Resource::Columns => CandidateStatus::TooFewColumns,
            _ => CandidateStatus::TooFewRows,
        };
        if self.is_asked {
            self.too_many.splice(..0, above.into_iter().map(|size| (size, status)));
        }
        Ok(())
    }

    /// The candidate whose fit is a warm start for the one at `index`.
    pub fn one_smaller(index: usize) -> Vec<usize> {
        Vec::from_iter(index.checked_sub(1))
    }

    /// The table of candidates: `variants` lines for each size, and then for the sizes that were
    /// dropped. Candidates beyond `outcomes` were not tried.
    pub fn table(&self, variants: usize, outcomes: &[Outcome]) -> Vec<CandidateLine> {
        let tried = self.to_fit.iter().map(|&size| (size, CandidateStatus::NotTried));
        let mut outcomes = outcomes.iter().copied();
        let mut table = Vec::new();
        for (components, status) in tried.chain(self.too_many.iter().copied()) {
            table.extend((0..variants).map(|variant| {
                let outcome = outcomes.next().unwrap_or(Outcome::not_fitted(status));
                let is_largest_possible = self.is_capped && components == self.most();
                CandidateLine {
                    is_largest_possible,
                    ..CandidateLine::new(components, variant, outcome)
                }
            }));
        }
        table
    }
}

/// The components by falling weight, unless the caller's order is to be kept.
pub fn by_falling_weight(weights: &[f64], keeps_order: bool) -> Vec<usize> {
    let mut order: Vec<usize> = (0..weights.len()).collect();
    if !keeps_order {
        order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    }
    order
}
