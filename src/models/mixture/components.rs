//! What a mixture asks of its components. Each trait takes all K at once, since they may be tied,
//! and a whole block of rows, so that the kernels stay fused.

use super::responsibilities::Responsibilities;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt, Step};
use crate::models::error::ImpossibleStatistics;

/// The parameters of the components, as distributions of a row.
pub trait Components: Clone + Send + Sync {
    /// What else is needed to read a block's rows, such as the documents that they point to.
    type Context: Sync;
    /// Working memory that a block's density pass fills, and that its statistics then reuse.
    type Scratch: Default;

    /// The number of components that are clusters. Any further one is noise.
    fn clusters(&self) -> usize;

    /// Rough nanoseconds for one complete row's densities.
    fn row_cost(&self, context: &Self::Context) -> f64;

    /// Adds each row's log-density under each component to `out`, which is `[K][stride]` and
    /// already holds the log weights.
    fn add_log_densities(
        &self,
        context: &Self::Context,
        block: &Block,
        scratch: &mut Self::Scratch,
        out: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt>;

    /// The components with cluster `order[k]` in place `k`.
    fn permuted(&self, order: &[usize]) -> Self;
}

/// Rough nanoseconds for the components' part in an E-step over all rows, and in an M-step.
pub struct StepCosts {
    pub e_step: f64,
    pub m_step: f64,
}

/// How components are estimated: their statistics, constraints, floors and prior.
pub trait ComponentModel: Clone + Sync {
    type Components: Components;

    fn context(&self) -> &<Self::Components as Components>::Context;

    /// The number of observations that `rows` stand for, in criteria and tolerances.
    fn sample_size(&self, rows: &Rows) -> f64 {
        rows.total_weight()
    }

    fn statistics_len(&self) -> usize;

    fn costs(&self, rows: &Rows) -> StepCosts;

    /// Adds the expected sufficient statistics of the block that `scratch` was last used for.
    fn accumulate(
        &self,
        components: &Self::Components,
        block: &Block,
        scratch: &mut <Self::Components as Components>::Scratch,
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt>;

    /// Each component's expected count of rows, which is among its statistics.
    fn counts(&self, statistics: &[f64]) -> Vec<f64>;

    /// The components that best match `statistics`. `total_weight` tells which counts are tiny.
    fn m_step(
        &self,
        components: &Self::Components,
        statistics: &[f64],
        total_weight: f64,
        control: &Control,
    ) -> Result<Step<Self::Components>, Halt>;

    /// See [`crate::em::Em::takes_newton_steps`].
    fn takes_newton_steps(&self) -> bool {
        false
    }

    /// This model with its Newton steps cut to a `length` from 0 to 1.
    fn damped(&self, _length: f64) -> Self {
        self.clone()
    }

    /// `[K][stride]`: the expected rows of each component that truncation hid, for each row of the
    /// block that `scratch` was last used for. Empty without truncation.
    fn unrecorded<'s>(&self, _scratch: &'s <Self::Components as Components>::Scratch) -> &'s [f64] {
        &[]
    }

    /// The log of the prior density, less its constant.
    fn log_prior(&self, components: &Self::Components) -> f64;

    /// Whether the last M-step left the variance of `cluster` resting on a floor.
    fn is_floored(&self, components: &Self::Components, cluster: usize) -> bool;

    fn free_parameters(&self) -> usize;
}

/// Components whose statistics stay valid when the parameters change. See [`crate::em::Online`].
pub trait OnlineComponents: ComponentModel {
    fn recentre(&self, from: &Self::Components, to: &Self::Components, statistics: &mut [f64]);

    fn gain(
        &self,
        from: &Self::Components,
        to: &Self::Components,
        statistics: &[f64],
        total_weight: f64,
    ) -> f64;

    /// The components with a tiny probability for each value that was impossible.
    fn smoothed(&self, components: &Self::Components) -> Self::Components;

    /// Checks that rows of this `total_weight` could give `statistics`.
    fn check(&self, statistics: &[f64], total_weight: f64) -> Result<(), ImpossibleStatistics>;

    /// The statistics with those of cluster `order[k]` in place `k`.
    fn permuted_statistics(&self, statistics: &[f64], order: &[usize]) -> Vec<f64>;
}

/// Components as a vector of coordinates. See [`crate::em::Accelerate`].
pub trait Coordinates: ComponentModel {
    fn coordinates(&self, components: &Self::Components) -> Vec<f64>;

    /// The square roots of each coordinate's complete-data information, given the mixing `weights`.
    fn coordinate_scales(&self, components: &Self::Components, weights: &[f64]) -> Vec<f64>;

    fn at_coordinates(
        &self,
        like: &Self::Components,
        point: &[f64],
        control: &Control,
    ) -> Option<Self::Components>;
}
