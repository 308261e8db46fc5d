//! The least variance that a component may have. It is tiny, so that only a collapse reaches it,
//! except in a regularised fit, where it is the variance of rounding.

use nalgebra::DMatrix;

use crate::data::ColumnSummary;
use crate::em::Halt;
use crate::numeric::eigen::decompose;
use crate::numeric::{Cholesky, Layout, Symmetric};

/// The least share of a column's variance that the other columns may leave unexplained. Below
/// this, a factorization is mostly rounding.
const OF_OWN_VARIANCE: f64 = 1e-11;

#[derive(Clone)]
pub struct Floor {
    /// The least variance of each column, given the earlier ones.
    variances: Vec<f64>,
    /// The variance of each column's rounding error. Empty unless the fit is regularised.
    rounding: Vec<f64>,
}

impl Floor {
    pub fn new(columns: &[ColumnSummary]) -> Self {
        Self {
            variances: columns.iter().map(ColumnSummary::least_variance).collect(),
            rounding: Vec::new(),
        }
    }

    pub fn of_deviations(deviations: &[f64]) -> Self {
        Self {
            variances: deviations.iter().map(|deviation| deviation.powi(2)).collect(),
            rounding: Vec::new(),
        }
    }

    pub fn none(columns: usize) -> Self {
        Self { variances: vec![1e-290; columns], rounding: Vec::new() }
    }

    pub fn with_rounding(self, rounding: Vec<f64>) -> Self {
        Self { rounding, ..self }
    }

    pub fn has_rounding(&self) -> bool {
        !self.rounding.is_empty()
    }

    fn plus_rounding(&self, covariance: &Symmetric, sign: f64) -> Option<Cholesky> {
        let mut sum = covariance.clone();
        self.rounding.iter().enumerate().for_each(|(j, h)| *sum.diagonal_mut(j) += sign * h);
        Cholesky::new(sum)
    }

    /// Whether `covariance` is wider than the rounding in every direction.
    pub fn admits(&self, covariance: &Symmetric) -> bool {
        !self.has_rounding() || self.plus_rounding(covariance, -1.0).is_some()
    }

    /// The maximum-likelihood covariance that the floor admits, given the sample `covariance`.
    pub fn lift(&self, mut covariance: Symmetric) -> Result<Symmetric, Halt> {
        if self.admits(&covariance) {
            return Ok(covariance);
        } else if covariance.layout() == Layout::Diagonal {
            let each = covariance.cells_mut().iter_mut().zip(&self.rounding);
            each.for_each(|(variance, rounding)| *variance = variance.max(*rounding));
            return Ok(covariance);
        }
        // Whiten by the sum of the covariance and the rounding, so that their variances along each
        // axis add up to 1. That stays precise however fine the rounding is.
        let (sum, size) =
            (self.plus_rounding(&covariance, 1.0).ok_or(Halt::Breakdown)?, covariance.size());
        let error = DMatrix::from_fn(size, size, |row, j| match j <= row {
            true => sum.whitener()[row * size + j] * self.rounding[j].sqrt(),
            false => 0.0,
        });
        let eigen = decompose(&error * error.transpose()).ok_or(Halt::Breakdown)?;
        for (axis, of_error) in eigen.vectors.as_slice().chunks_exact(size).zip(eigen.values) {
            if of_error > 0.5 {
                let mut axis = axis.to_vec();
                sum.colour(&mut axis);
                covariance.add_outer(2.0 * of_error - 1.0, &axis);
            }
        }
        Ok(covariance)
    }

    /// One floor for every direction, for covariances that are spheres or have been rotated.
    pub fn isotropic(&self) -> Self {
        let least = self.variances.iter().copied().fold(f64::INFINITY, f64::min);
        Self { variances: vec![least; self.variances.len()], rounding: Vec::new() }
    }

    /// Whether a diagonal covariance rests on the floor in `column`.
    pub fn binds(&self, covariance: &Symmetric, column: usize) -> bool {
        covariance.get(column, column) <= self.variances[column]
    }

    /// Factors `covariance`, widened to the floor if need be, and says whether it was widened.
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
                // A dense matrix may be thin along an oblique direction, so it needs a ridge.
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
