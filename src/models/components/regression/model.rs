//! A given number of regressions as mixture components: their statistics and their M-step.
//!
//! The statistics are each component's count of rows or groups, and then for each component its
//! [`Sums`]. For a normal response they are sufficient, and Newton's step is least squares.

use std::sync::{Arc, OnceLock};

use super::distribution::{Regressions, Work};
use super::observations::{Groups, View};
use super::response::ResponseFamily;
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Control, Halt, Step};
use crate::models::design::{Design, add_information, triangle};
use crate::models::error::ImpossibleStatistics;
use crate::models::mixture::{
    ComponentModel, Embedding, OnlineComponents, Responsibilities, StepCosts,
};
use crate::numeric::newton_step::{ConcaveStep, concave_step};
use crate::numeric::weighted_sums::add_weighted_products;
use crate::numeric::{Isa, add_scaled, autovectorize, difference, dot, is_near};

/// The longest Newton step, as the root mean square of its change in the rows' linear predictors.
const LONGEST_STEP: f64 = 1.0;

/// A value for each parameter. Each list is empty, or complete for the only size that is fitted.
#[derive(Clone, Default)]
pub struct PerParameter<T> {
    pub weights: Vec<T>,
    pub coefficients: Vec<T>,
    pub variances: Vec<T>,
}

/// What all candidates of a job share.
pub struct Shared {
    pub family: ResponseFamily,
    pub design: Arc<Design>,
    pub groups: Option<Groups>,
    /// The weight of all observations.
    pub total_weight: f64,
    pub least_variance: f64,
    /// A component with fewer observations than this is spurious. It may be 0.
    pub least_rows: usize,
    pub initial: PerParameter<Option<f64>>,
    pub fixed: PerParameter<bool>,
    /// The rows of the search, embedded as points when a start first needs them.
    pub embedding: OnceLock<Embedding>,
}

impl Shared {
    /// The shared data for ungrouped rows and these `regressions`, with nothing initial or fixed.
    pub fn unconstrained(
        regressions: &Regressions,
        total_weight: f64,
        least_variance: f64,
    ) -> Self {
        Self {
            family: regressions.family,
            design: regressions.coefficients.design.clone(),
            groups: None,
            total_weight,
            least_variance,
            least_rows: 0,
            initial: PerParameter::default(),
            fixed: PerParameter::default(),
            embedding: OnceLock::new(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct RegressionModel<'a> {
    pub components: usize,
    pub shared: &'a Shared,
    /// One regression fitted to all rows.
    pub pooled: &'a Regressions,
    pub step_length: f64,
}

/// The sums of one component, about its present coefficients.
pub struct Sums<'a> {
    pub weight: f64,
    /// The sum of the squared residuals.
    pub squares: f64,
    /// The sum of each column times the residual, `[p]`.
    pub gradient: &'a [f64],
    /// The lower triangle of `X' W X`, where `W` is each row's weight times the slope of its mean.
    pub information: &'a [f64],
}

impl Sums<'_> {
    pub fn information(&self, a: usize, b: usize) -> f64 {
        self.information[triangle(a.max(b)) + a.min(b)]
    }

    fn information_times(&self, step: &[f64]) -> Vec<f64> {
        let row = |a| step.iter().enumerate().map(|(b, step)| self.information(a, b) * step).sum();
        (0..step.len()).map(row).collect()
    }

    /// The sum of squared residuals after a `step`. After a long step the difference is mostly
    /// rounding error, which must not pass for a collapse.
    fn squares_after(&self, step: &[f64]) -> f64 {
        let explained = 2.0 * dot(step, self.gradient) - dot(step, &self.information_times(step));
        (self.squares - explained).max(0.0) + 16.0 * f64::EPSILON * explained.abs()
    }

    /// The rise in a normal log-likelihood from a `step` and a change of variance.
    fn gain(&self, step: &[f64], [before, after]: [f64; 2]) -> f64 {
        (self.weight * (before / after).ln() + self.squares / before
            - self.squares_after(step) / after)
            / 2.0
    }
}

impl RegressionModel<'_> {
    pub fn width(&self) -> usize {
        self.shared.design.width()
    }

    /// Where the sums of a component lie.
    pub fn place(&self, component: usize) -> std::ops::Range<usize> {
        let length = 2 + self.width() + triangle(self.width());
        self.components + component * length..self.components + (component + 1) * length
    }

    pub fn sums<'s>(&self, statistics: &'s [f64], component: usize) -> Sums<'s> {
        let own = &statistics[self.place(component)];
        let (gradient, information) = own[2..].split_at(self.width());
        Sums { weight: own[0], squares: own[1], gradient, information }
    }

    /// Whether the coefficient at this place in `[K][p]` is estimated.
    pub fn is_free(&self, at: usize) -> bool {
        !self.shared.design.terms[at % self.width()].is_aliased
            && self.shared.fixed.coefficients.get(at) != Some(&true)
    }

    pub fn has_free_variance(&self, component: usize) -> bool {
        self.pooled.has_variances() && self.shared.fixed.variances.get(component) != Some(&true)
    }

    pub fn newton_step(&self, statistics: &[f64], component: usize) -> ConcaveStep {
        let sums = self.sums(statistics, component);
        let is_free = |at| self.is_free(component * self.width() + at);
        concave_step(|a, b| sums.information(a, b), sums.gradient, is_free)
    }

    /// Adds the observations of a `view`, with the weights in `work`, to one component's `sums`.
    fn add(
        regressions: &Regressions,
        component: usize,
        view: &View,
        work: &mut Work,
        sums: &mut [f64],
    ) {
        let Work { linear: residuals, weights, slopes } = work;
        let (totals, rest) = sums.split_at_mut(2);
        let (gradient, information) = rest.split_at_mut(view.design.len());
        regressions.linear(component, &view.design, residuals);
        slopes.clone_from(weights);
        autovectorize(
            #[inline(always)]
            || regressions.family.residuals(view.responses, residuals, slopes),
        );
        let (isa, ones) = (Isa::best(), view.design[0]);
        add_weighted_products(isa, weights, ones, &[ones], totals);
        add_weighted_products(isa, weights, residuals, &[residuals], &mut totals[1..]);
        add_weighted_products(isa, weights, residuals, &view.design, gradient);
        add_information(&view.design, slopes, information);
    }
}

impl ComponentModel for RegressionModel<'_> {
    type Components = Regressions;

    fn context(&self) -> &Option<Groups> {
        &self.shared.groups
    }

    fn sample_size(&self, rows: &Rows) -> f64 {
        if self.shared.groups.is_some() { self.shared.total_weight } else { rows.total_weight() }
    }

    fn statistics_len(&self) -> usize {
        self.place(self.components).start
    }

    fn costs(&self, rows: &Rows) -> StepCosts {
        let (components, width) = (self.components as f64, self.width() as f64);
        let each = 6.0
            + 0.15 * width * (width + 8.0)
            + if self.pooled.has_variances() { 0.0 } else { 40.0 };
        let row = self
            .context()
            .as_ref()
            .map_or(each, |groups| 200.0 + 20.0 * width * width + groups.mean_size() * each);
        StepCosts {
            e_step: rows.len() as f64 * components * row,
            m_step: 1000.0 + components * (500.0 + width.powi(3)),
        }
    }

    fn accumulate(
        &self,
        regressions: &Regressions,
        block: &Block,
        work: &mut Work,
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let mut add = |view: &View, row: Option<usize>| {
            control.check()?;
            for component in 0..self.components {
                let responsibilities = responsibilities.of(component);
                work.weights.clear();
                match row {
                    Some(row) => work
                        .weights
                        .extend(view.repeats.iter().map(|repeats| repeats * responsibilities[row])),
                    None => work.weights.extend(
                        view.repeats
                            .iter()
                            .zip(responsibilities)
                            .map(|(repeats, responsibility)| repeats * responsibility),
                    ),
                }
                Self::add(
                    regressions,
                    component,
                    view,
                    work,
                    &mut statistics[self.place(component)],
                );
            }
            Ok(())
        };
        match self.context() {
            Some(groups) => {
                (0..block.len()).try_for_each(|row| add(&groups.view(block, row), Some(row)))?
            }
            None => add(&View::of_block(block, self.width()), None)?,
        }
        (0..self.components)
            .for_each(|k| statistics[k] += dot(responsibilities.of(k), &[1.0; BLOCK_ROWS]));
        Ok(())
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        statistics[..self.components].to_vec()
    }

    fn m_step(
        &self,
        current: &Regressions,
        statistics: &[f64],
        total_weight: f64,
        control: &Control,
    ) -> Result<Step<Regressions>, Halt> {
        let (mut next, mut gain) = (current.clone(), 0.0);
        for component in 0..self.components {
            control.check()?;
            let sums = self.sums(statistics, component);
            if sums.weight <= 1e-30 * total_weight {
                continue;
            }
            let (step, mut length) = (self.newton_step(statistics, component).step, 1.0);
            if self.has_free_variance(component) {
                let variance = sums.squares_after(&step) / sums.weight;
                next.variances[component] = variance.max(self.shared.least_variance);
                next.floored[component] = variance <= self.shared.least_variance;
            }
            if current.has_variances() {
                gain += sums.gain(
                    &step,
                    [current, &next].map(|regressions| regressions.variances[component]),
                );
            } else {
                let squares = dot(&step, sums.gradient);
                length = self.step_length
                    * (LONGEST_STEP * (sums.information[0] / squares).sqrt()).min(1.0);
                gain += squares * length * (1.0 - length / 2.0);
            }
            add_scaled(&mut next.coefficients.values[component * step.len()..], length, &step);
        }
        let is_finite =
            next.coefficients.values.iter().chain(&next.variances).all(|value| value.is_finite());
        if is_finite { Ok(Step { parameters: next, gain }) } else { Err(Halt::Breakdown) }
    }

    fn takes_newton_steps(&self) -> bool {
        !self.pooled.has_variances()
    }

    fn damped(&self, step_length: f64) -> Self {
        Self { step_length, ..*self }
    }

    fn log_prior(&self, _: &Regressions) -> f64 {
        0.0
    }

    fn is_floored(&self, regressions: &Regressions, cluster: usize) -> bool {
        regressions.floored[cluster]
    }

    fn free_parameters(&self) -> usize {
        (0..self.components * self.width()).filter(|&at| self.is_free(at)).count()
            + (0..self.components).filter(|&component| self.has_free_variance(component)).count()
    }
}

/// Only a normal response has statistics that stay valid when the parameters change.
impl OnlineComponents for RegressionModel<'_> {
    fn recentre(&self, from: &Regressions, to: &Regressions, statistics: &mut [f64]) {
        for component in 0..self.components {
            let step = difference(to.coefficients.of(component), from.coefficients.of(component));
            let sums = self.sums(statistics, component);
            let (squares, fall) = (sums.squares_after(&step), sums.information_times(&step));
            let own = &mut statistics[self.place(component)];
            own[1] = squares;
            add_scaled(&mut own[2..], -1.0, &fall);
        }
    }

    fn gain(&self, from: &Regressions, to: &Regressions, statistics: &[f64], _: f64) -> f64 {
        let gain = |component: usize| {
            let step = difference(to.coefficients.of(component), from.coefficients.of(component));
            self.sums(statistics, component)
                .gain(&step, [from, to].map(|regressions| regressions.variances[component]))
        };
        (0..self.components).map(gain).sum()
    }

    fn smoothed(&self, regressions: &Regressions) -> Regressions {
        regressions.clone()
    }

    fn check(&self, statistics: &[f64], total_weight: f64) -> Result<(), ImpossibleStatistics> {
        let is_possible = |component: usize| {
            let sums = self.sums(statistics, component);
            let is_bounded = |at: usize| {
                let own = sums.information(at, at);
                own >= 0.0
                    && sums.gradient[at].powi(2)
                        <= own * sums.squares * (1.0 + 1e-6) + 1e-200 * total_weight
            };
            is_near(sums.weight, statistics[component])
                && is_near(sums.weight, sums.information[0])
                && sums.squares >= 0.0
                && (0..self.width()).all(is_bounded)
        };
        let impossible = (0..self.components).find(|&component| !is_possible(component));
        impossible
            .map_or(Ok(()), |component| Err(ImpossibleStatistics::NegativeVariance { component }))
    }

    fn permuted_statistics(&self, statistics: &[f64], order: &[usize]) -> Vec<f64> {
        let sums = order.iter().flat_map(|&component| &statistics[self.place(component)]);
        order.iter().map(|&component| &statistics[component]).chain(sums).copied().collect()
    }
}
