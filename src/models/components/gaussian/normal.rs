//! One multivariate normal.

use std::sync::Arc;

use crate::em::Halt;
use crate::numeric::{Cholesky, Layout, Symmetric};

/// From this many columns, the work is slow enough to check the time limit for each component.
pub const WIDE: usize = 48;

#[derive(Clone, Debug)]
pub struct Normal {
    pub mean: Vec<f64>,
    /// Tied components share one covariance.
    pub covariance: Arc<Cholesky>,
}

impl Normal {
    /// Fails with a breakdown if `covariance` is not positive definite.
    pub fn new(mean: Vec<f64>, covariance: Symmetric) -> Result<Self, Halt> {
        Ok(Self { mean, covariance: factor(covariance)? })
    }

    pub fn matrix(&self) -> &Symmetric {
        self.covariance.matrix()
    }

    pub fn variance(&self, column: usize) -> f64 {
        self.matrix().get(column, column)
    }
}

pub fn factor(matrix: Symmetric) -> Result<Arc<Cholesky>, Halt> {
    Cholesky::new(matrix).map(Arc::new).ok_or(Halt::Breakdown)
}

/// Rough nanoseconds for one row's density under one normal.
pub fn density_cost(columns: usize, layout: Layout) -> f64 {
    let d = columns as f64;
    1.0 + 0.1 * d + if layout == Layout::Dense { 0.025 * d * d } else { 0.0 }
}
