//! The least variance that a component may have. Reaching it means a collapse.

use crate::data::ColumnSummary;
use crate::em::Halt;
use crate::numeric::{Cholesky, Layout, Symmetric};

/// The least share of a column's variance that the other columns may leave unexplained. Below
/// this, a factorization is mostly rounding.
const OF_OWN_VARIANCE: f64 = 1e-11;

#[derive(Clone)]
pub struct Floor {
    /// The least variance of each column, given the earlier ones.
    variances: Vec<f64>,
}

impl Floor {
    pub fn new(columns: &[ColumnSummary]) -> Self {
        Self { variances: columns.iter().map(ColumnSummary::least_variance).collect() }
    }

    pub fn of_deviations(deviations: &[f64]) -> Self {
        Self { variances: deviations.iter().map(|deviation| deviation.powi(2)).collect() }
    }

    pub fn none(columns: usize) -> Self {
        Self { variances: vec![1e-290; columns] }
    }

    /// One floor for every direction, for covariances that are spheres or have been rotated.
    pub fn isotropic(&self) -> Self {
        let least = self.variances.iter().copied().fold(f64::INFINITY, f64::min);
        Self { variances: vec![least; self.variances.len()] }
    }

    /// Whether a diagonal covariance rests on the floor in `column`.
    pub fn binds(&self, covariance: &Symmetric, column: usize) -> bool {
        covariance.get(column, column) <= self.variances[column]
    }

    /// Factors `covariance`, widened if need be, and says whether it was.
    pub fn apply(&self, covariance: Symmetric) -> Result<(Cholesky, bool), Halt> {
        let least =
            |column: usize, variance: f64| self.variances[column].max(OF_OWN_VARIANCE * variance);
        let mut covariance = match Cholesky::with_pivots_above(covariance, least) {
            Ok(factored) => return Ok((factored, false)),
            Err(covariance) => covariance,
        };
        let is_dense = covariance.layout() == Layout::Dense;
        for widening in [1.0, 1e2, 1e4, 1e6] {
            for column in 0..covariance.size() {
                let variance = covariance.diagonal_mut(column);
                let floor = widening * least(column, *variance);
                // A thin direction between the axes takes a ridge to widen.
                *variance = if is_dense { variance.max(0.0) + floor } else { variance.max(floor) };
            }
            match Cholesky::with_pivots_above(covariance, |column, variance| {
                least(column, variance) / 2.0
            }) {
                Ok(factored) => return Ok((factored, true)),
                Err(still_thin) => covariance = still_thin,
            }
        }
        Err(Halt::Breakdown)
    }
}
