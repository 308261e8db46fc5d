//! What an E-step finds.

use super::control::Halt;
use crate::numeric::{LOG_ZERO, add_scaled};

/// Sums over rows, under one set of parameters.
#[derive(Clone, Debug, Default)]
pub struct Expectation {
    pub log_likelihood: f64,
    /// What the algorithm maximises.
    pub objective: f64,
    /// The classification log-likelihood: each row is given to its likeliest component.
    pub classified: f64,
    /// The expected sufficient statistics, summed over blocks. After them an E-step may append
    /// numbers for each row, such as a posterior to resume from, which are joined in block order.
    pub statistics: Vec<f64>,
    /// The Monte Carlo standard error of the objective, where the E-step samples.
    pub sampling_error: Option<f64>,
}

impl Expectation {
    /// Fails with a breakdown unless every sum is finite and every row has a non-zero density.
    pub fn checked(self) -> Result<Self, Halt> {
        // A row of zero density leaves its weight times `LOG_ZERO` in the sum.
        let is_usable = |total: f64| total.is_finite() && total > LOG_ZERO * 1e-31;
        let usable = is_usable(self.objective) && is_usable(self.log_likelihood);
        if usable && self.statistics.iter().all(|sum| sum.is_finite()) {
            Ok(self)
        } else {
            Err(Halt::Breakdown)
        }
    }

    pub(super) fn add(mut self, other: Self, statistics_len: usize) -> Self {
        self.log_likelihood += other.log_likelihood;
        self.objective += other.objective;
        self.classified += other.classified;
        let (sums, appended) = other.statistics.split_at(statistics_len);
        add_scaled(&mut self.statistics, 1.0, sums);
        self.statistics.extend(appended);
        self.sampling_error =
            self.sampling_error.zip(other.sampling_error).map(|(a, b)| a.hypot(b));
        self
    }
}
