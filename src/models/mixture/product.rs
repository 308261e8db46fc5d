//! Components that are the product of two independent sets of columns, such as a normal beside
//! categories. Each part runs its own kernels over its columns of a block.

use super::components::{ComponentModel, Components, Coordinates, OnlineComponents, StepCosts};
use super::responsibilities::Responsibilities;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt, Step};
use crate::models::error::ImpossibleStatistics;

/// Either two sets of components, or the two models that estimate them.
///
/// Only the first part's cells may be NaN. The second marks its missing cells by a code of its own,
/// so that they do not multiply the patterns the first must condition on. Neither part may take
/// Newton steps, be truncated or have its own sample size, since those methods are not forwarded.
#[derive(Clone, Debug)]
pub struct Product<A, B> {
    pub first: A,
    pub second: B,
    /// The number of columns that belong to the first part.
    pub split: usize,
}

impl<A: Components, B: Components<Context = A::Context>> Components for Product<A, B> {
    type Context = A::Context;
    type Scratch = (A::Scratch, B::Scratch);

    fn clusters(&self) -> usize {
        self.first.clusters()
    }

    fn row_cost(&self, context: &Self::Context) -> f64 {
        self.first.row_cost(context) + self.second.row_cost(context)
    }

    fn add_log_densities(
        &self,
        context: &Self::Context,
        block: &Block,
        scratch: &mut Self::Scratch,
        out: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let (first, second) = block.split_at(self.split);
        self.first.add_log_densities(context, &first, &mut scratch.0, out, control)?;
        self.second.add_log_densities(context, &second, &mut scratch.1, out, control)
    }

    fn permuted(&self, order: &[usize]) -> Self {
        self.with(self.first.permuted(order), self.second.permuted(order))
    }
}

impl<A, B> Product<A, B> {
    fn with<C, D>(&self, first: C, second: D) -> Product<C, D> {
        Product { first, second, split: self.split }
    }
}

/// The statistics are those of the first part, and then those of the second.
impl<A, B> ComponentModel for Product<A, B>
where
    A: ComponentModel,
    B: ComponentModel<Components: Components<Context = <A::Components as Components>::Context>>,
{
    type Components = Product<A::Components, B::Components>;

    fn context(&self) -> &<Self::Components as Components>::Context {
        self.first.context()
    }

    fn statistics_len(&self) -> usize {
        self.first.statistics_len() + self.second.statistics_len()
    }

    fn costs(&self, rows: &Rows) -> StepCosts {
        let (first, second) = (self.first.costs(rows), self.second.costs(rows));
        StepCosts { e_step: first.e_step + second.e_step, m_step: first.m_step + second.m_step }
    }

    fn accumulate(
        &self,
        components: &Self::Components,
        block: &Block,
        scratch: &mut <Self::Components as Components>::Scratch,
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let (blocks, sums) =
            (block.split_at(self.split), statistics.split_at_mut(self.first.statistics_len()));
        self.first.accumulate(
            &components.first,
            &blocks.0,
            &mut scratch.0,
            responsibilities,
            sums.0,
            control,
        )?;
        self.second.accumulate(
            &components.second,
            &blocks.1,
            &mut scratch.1,
            responsibilities,
            sums.1,
            control,
        )
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        self.first.counts(&statistics[..self.first.statistics_len()])
    }

    fn m_step(
        &self,
        components: &Self::Components,
        statistics: &[f64],
        total_weight: f64,
        control: &Control,
    ) -> Result<Step<Self::Components>, Halt> {
        let sums = statistics.split_at(self.first.statistics_len());
        let first = self.first.m_step(&components.first, sums.0, total_weight, control)?;
        let second = self.second.m_step(&components.second, sums.1, total_weight, control)?;
        let parameters = self.with(first.parameters, second.parameters);
        Ok(Step { parameters, gain: first.gain + second.gain })
    }

    fn log_prior(&self, components: &Self::Components) -> f64 {
        self.first.log_prior(&components.first) + self.second.log_prior(&components.second)
    }

    fn is_floored(&self, components: &Self::Components, cluster: usize) -> bool {
        self.first.is_floored(&components.first, cluster)
            || self.second.is_floored(&components.second, cluster)
    }

    fn free_parameters(&self) -> usize {
        self.first.free_parameters() + self.second.free_parameters()
    }
}

impl<A, B> OnlineComponents for Product<A, B>
where
    A: OnlineComponents,
    B: OnlineComponents<Components: Components<Context = <A::Components as Components>::Context>>,
{
    fn recentre(&self, from: &Self::Components, to: &Self::Components, statistics: &mut [f64]) {
        let sums = statistics.split_at_mut(self.first.statistics_len());
        self.first.recentre(&from.first, &to.first, sums.0);
        self.second.recentre(&from.second, &to.second, sums.1);
    }

    fn gain(
        &self,
        from: &Self::Components,
        to: &Self::Components,
        statistics: &[f64],
        total_weight: f64,
    ) -> f64 {
        let sums = statistics.split_at(self.first.statistics_len());
        self.first.gain(&from.first, &to.first, sums.0, total_weight)
            + self.second.gain(&from.second, &to.second, sums.1, total_weight)
    }

    fn smoothed(&self, components: &Self::Components) -> Self::Components {
        self.with(self.first.smoothed(&components.first), self.second.smoothed(&components.second))
    }

    fn check(&self, statistics: &[f64], total_weight: f64) -> Result<(), ImpossibleStatistics> {
        let sums = statistics.split_at(self.first.statistics_len());
        self.first.check(sums.0, total_weight).and(self.second.check(sums.1, total_weight))
    }

    fn permuted_statistics(&self, statistics: &[f64], order: &[usize]) -> Vec<f64> {
        let sums = statistics.split_at(self.first.statistics_len());
        [
            self.first.permuted_statistics(sums.0, order),
            self.second.permuted_statistics(sums.1, order),
        ]
        .concat()
    }
}

/// The coordinates are those of the second part, and then those of the first.
impl<A, B> Coordinates for Product<A, B>
where
    A: Coordinates,
    B: Coordinates<Components: Components<Context = <A::Components as Components>::Context>>,
{
    fn coordinates(&self, components: &Self::Components) -> Vec<f64> {
        [self.second.coordinates(&components.second), self.first.coordinates(&components.first)]
            .concat()
    }

    fn coordinate_scales(&self, components: &Self::Components, weights: &[f64]) -> Vec<f64> {
        let second = self.second.coordinate_scales(&components.second, weights);
        [second, self.first.coordinate_scales(&components.first, weights)].concat()
    }

    fn at_coordinates(
        &self,
        like: &Self::Components,
        point: &[f64],
        control: &Control,
    ) -> Option<Self::Components> {
        let (second, first) = point.split_at(self.second.coordinates(&like.second).len());
        let second = self.second.at_coordinates(&like.second, second, control)?;
        Some(self.with(self.first.at_coordinates(&like.first, first, control)?, second))
    }
}
