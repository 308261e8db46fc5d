//! Mixing weights that depend on a row's membership columns, by multinomial logistic regression.
//!
//! The design's columns are the last of a block. The first component is the reference, with fixed
//! coefficients. The statistics are the gradient and information of the others' coefficients.

use std::sync::Arc;

use crate::data::Block;
use crate::em::Step;
use crate::models::design::{Coefficients, Design, DesignMatrix, add_information, triangle};
use crate::models::warning::Warning;
use crate::numeric::newton_step::{ConcaveStep, concave_step};
use crate::numeric::{dot, log_weight};

/// The longest step, as the root mean square of its change in the rows' log-odds.
const LONGEST_STEP: f64 = 2.0;
/// The least share of a component in a start. Log-odds are slow to recover from a smaller one.
const LEAST_SHARE: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Logistic(pub Coefficients);

/// How a fit's weights are to depend on columns.
pub struct Membership {
    pub design: Arc<Design>,
    /// The coefficients' initial values and fixed flags: each is empty, or `[K][p]`.
    pub initial: Vec<Option<f64>>,
    pub fixed: Vec<bool>,
}

impl Logistic {
    fn columns<'a>(&self, block: &Block<'a>) -> Vec<&'a [f64]> {
        let all = block.panel.cells.chunks_exact(block.panel.stride);
        all.skip(block.width() - self.0.design.width()).collect()
    }

    /// Writes each row's log weight of each component to `out`, which is `[K][stride]`.
    pub fn log_weights(&self, block: &Block, out: &mut [f64]) {
        let (columns, stride) = (self.columns(block), block.panel.stride);
        out.fill(0.0);
        out.chunks_exact_mut(stride)
            .enumerate()
            .for_each(|(k, out)| self.0.add_to(k, &columns, out));
        for row in 0..stride {
            let logs = || out[row..].iter().step_by(stride);
            let top = logs().fold(f64::MIN, |top, &log| top.max(log));
            let total = top + logs().map(|log| (log - top).exp()).sum::<f64>().ln();
            out[row..].iter_mut().step_by(stride).for_each(|log| *log -= total);
        }
    }

    /// `counts` is `[K][stride]`: how many rows of each component each row stands for.
    pub fn accumulate(&self, block: &Block, counts: &[f64], statistics: &mut [f64]) {
        let (columns, stride, components) =
            (self.columns(block), block.panel.stride, self.0.components());
        let mut priors = vec![0.0; counts.len()];
        self.log_weights(block, &mut priors);
        priors.iter_mut().for_each(|log| *log = log.exp());
        let totals = Vec::from_iter(
            (0..stride).map(|row| counts[row..].iter().step_by(stride).sum::<f64>()),
        );
        let (gradient, information) = statistics.split_at_mut((components - 1) * columns.len());
        let mut pairs = information.chunks_exact_mut(triangle(columns.len()));
        let mut weights = vec![0.0; stride];
        for (k, gradient) in (1..).zip(gradient.chunks_exact_mut(columns.len())) {
            let prior = |k: usize, row: usize| priors[k * stride + row];
            (0..stride).for_each(|row| {
                weights[row] = counts[k * stride + row] - totals[row] * prior(k, row)
            });
            gradient
                .iter_mut()
                .zip(&columns)
                .for_each(|(sum, column)| *sum += dot(&weights, column));
            for (other, out) in (1..=k).zip(&mut pairs) {
                let covariance = |row| prior(k, row) * (f64::from(k == other) - prior(other, row));
                (0..stride).for_each(|row| weights[row] = totals[row] * covariance(row));
                add_information(&columns, &weights, out);
            }
        }
    }

    /// The same weights with component `order[k]` in place `k`, and the new first as the reference.
    pub fn permuted(&self, order: &[usize]) -> Self {
        let mut moved = self.0.permuted(order);
        if order[0] != 0 {
            let first = moved.of(0).to_vec();
            moved
                .values
                .iter_mut()
                .zip(first.iter().cycle())
                .for_each(|(own, first)| *own -= first);
        }
        Self(moved)
    }
}

impl Membership {
    /// Fits `design` to the weighted rows of its `matrix`, and warns of aliased columns.
    pub fn new(
        design: &Design,
        matrix: &mut DesignMatrix,
        weights: &[f64],
        initial: Vec<Option<f64>>,
        fixed: Vec<bool>,
    ) -> (Self, Option<Warning>) {
        let is_any_fixed = |at: usize| fixed.iter().skip(at).step_by(design.width()).any(|&is| is);
        let (design, aliased) = design.fitted_to(matrix, weights, is_any_fixed);
        (Self { design, initial, fixed }, aliased)
    }

    pub fn statistics_len(&self, components: usize) -> usize {
        (components - 1) * self.design.width()
            + triangle(components - 1) * triangle(self.design.width())
    }

    /// Whether the coefficient at this place in `[K][p]` is estimated.
    pub fn is_free(&self, at: usize) -> bool {
        let width = self.design.width();
        at >= width
            && !self.design.terms[at % width].is_aliased
            && self.fixed.get(at) != Some(&true)
    }

    /// Coefficients that give every row these `shares`, overwritten by any initial values.
    pub fn start(&self, shares: &[f64]) -> Logistic {
        let width = self.design.width();
        let mut start =
            Coefficients { design: self.design.clone(), values: vec![0.0; shares.len() * width] };
        let log = |share: f64| log_weight(share.max(LEAST_SHARE));
        shares
            .iter()
            .enumerate()
            .for_each(|(k, &share)| start.values[k * width] = log(share) - log(shares[0]));
        start.put(&self.initial, |_| true);
        Logistic(start)
    }

    /// The gradient with respect to all `[K][p]` coefficients.
    pub fn gradient(&self, logistic: &Logistic, statistics: &[f64]) -> Vec<f64> {
        let width = self.design.width();
        [&vec![0.0; width], &statistics[..logistic.0.values.len() - width]].concat()
    }

    fn information<'a>(
        &self,
        logistic: &Logistic,
        statistics: &'a [f64],
    ) -> impl Fn(usize, usize) -> f64 + 'a {
        let width = self.design.width();
        let blocks = &statistics[logistic.0.values.len() - width..];
        let within = |a: usize, b: usize| triangle(a.max(b)) + a.min(b);
        move |a, b| {
            blocks[within(a / width - 1, b / width - 1) * triangle(width)
                + within(a % width, b % width)]
        }
    }

    fn newton_step(&self, logistic: &Logistic, statistics: &[f64]) -> ConcaveStep {
        let gradient = self.gradient(logistic, statistics);
        concave_step(self.information(logistic, statistics), &gradient, |at| self.is_free(at))
    }

    /// One Newton step, cut to this `length`.
    pub fn m_step(&self, logistic: &Logistic, statistics: &[f64], length: f64) -> Step<Logistic> {
        let (step, width) = (self.newton_step(logistic, statistics).step, self.design.width());
        let squares = dot(&step, &self.gradient(logistic, statistics));
        let information = self.information(logistic, statistics);
        let rows: f64 =
            (1..logistic.0.components()).map(|k| information(k * width, k * width)).sum();
        let length = length * (LONGEST_STEP * (rows / squares).sqrt()).min(1.0);
        let mut next = logistic.clone();
        next.0.values.iter_mut().zip(step).for_each(|(value, step)| *value += length * step);
        Step { parameters: next, gain: squares * length * (1.0 - length / 2.0) }
    }

    /// The indices of the coefficients that diverge, or that the data do not identify.
    pub fn unsettled(&self, logistic: &Logistic, statistics: &[f64]) -> Vec<usize> {
        let ConcaveStep { step, unsettled } = self.newton_step(logistic, statistics);
        let is_running = |at: usize| {
            self.design.is_diverging(at % self.design.width(), logistic.0.values[at], step[at])
        };
        (0..step.len()).filter(|&at| unsettled.contains(&at) || is_running(at)).collect()
    }
}
