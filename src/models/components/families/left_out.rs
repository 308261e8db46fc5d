//! One cell that is judged by the rest of its row, where each component gives it a distribution of
//! some family.

use super::distributions::FamilyKind;
use super::family::{Scale, Support};
use crate::models::mixture::{CellDistribution, point_estimate};
use crate::models::scoring::predictive::Predictive;
use crate::models::scoring::reasons::{
    LevelProbabilities, NEGLIGIBLE, in_range, log_sum, weighted_mean,
};
use crate::numeric::arg_max;
use crate::numeric::inverse_cdf::Search;

/// One component's distribution of the cell.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub kind: FamilyKind,
    pub parameters: &'a [f64],
    /// The cell's exposure or trials.
    pub scale: f64,
}

impl Member<'_> {
    pub fn log_probability(self, interval: (f64, f64)) -> f64 {
        self.kind.family().log_probability(self.parameters, interval, self.scale)
    }
}

/// The `log_weights` that the methods take are the components' log-joints without this cell.
pub struct LeftOutCell<M> {
    /// Gives the [`Member`] of a component.
    pub member: M,
    /// Where the cell had to lie for its row to be recorded.
    pub window: (f64, f64),
    /// The ends of the row's own cell, which are equal unless it is censored. `None` for a gap.
    pub own: Option<(f64, f64)>,
}

impl<'a, M: Fn(usize) -> Member<'a>> LeftOutCell<M> {
    fn within_window(&self, component: usize) -> CellDistribution<'a> {
        let Member { kind, parameters, scale } = (self.member)(component);
        kind.family().cell(parameters, Some(self.window), scale)
    }

    /// The probabilities of the column's levels, if it has any.
    fn levels(&self, log_weights: &[f64]) -> Option<LevelProbabilities> {
        ((self.member)(0).kind.info().support == Support::Levels).then(|| {
            let (total, mut levels) =
                (log_sum(log_weights.iter().copied()), LevelProbabilities::default());
            let weights = log_weights.iter().map(|log| (log - total).exp()).enumerate();
            levels.mix(weights.map(|(k, weight)| (weight, (self.member)(k).parameters)));
            levels
        })
    }

    pub fn expected(&self, log_weights: &[f64]) -> f64 {
        if let Some(levels) = self.levels(log_weights) {
            return levels.likeliest(usize::MAX) as f64;
        }
        weighted_mean(log_weights.iter().copied(), |k| {
            self.within_window(k).moments().unwrap_or_default().0
        })
    }

    /// `None` for a missing cell. Overwrites `log_weights`.
    pub fn surprise(&self, log_weights: &mut [f64]) -> Option<f64> {
        let bounds @ (value, _) = self.own?;
        let is_flag = |k: usize| {
            let info = (self.member)(k).kind.info();
            (info.support, info.scale) == (Support::Successes, Scale::One)
        };
        if let Some(levels) = self.levels(log_weights) {
            return Some(levels.surprise(value as usize));
        } else if (0..log_weights.len()).all(is_flag) {
            let (success, mut levels) = (self.expected(log_weights), LevelProbabilities::default());
            return Some(
                levels.mix([(1.0, [1.0 - success, success])].into_iter()).surprise(value as usize),
            );
        }
        let total = log_sum(log_weights.iter().copied());
        let log_tails = |k: usize| {
            let Member { kind, parameters, scale } = (self.member)(k);
            kind.family().log_tails(parameters, bounds, scale)
        };
        // A tail probability is at most 1, so skip components far below the likeliest one's term.
        let likeliest = arg_max(log_weights.iter().copied());
        log_weights[likeliest] += log_tails(likeliest);
        let least = log_weights[likeliest] - NEGLIGIBLE;
        for (k, log) in
            log_weights.iter_mut().enumerate().filter(|(k, log)| *k != likeliest && **log >= least)
        {
            *log += log_tails(k);
        }
        Some(total - log_sum(log_weights.iter().copied()))
    }
}

/// A left-out cell with the weights of its components.
pub struct FamilyCell<'w, M> {
    pub cell: LeftOutCell<M>,
    /// Each component's posterior probability, given too that the cell lies in its window.
    pub posterior: &'w [f64],
    /// The components' log-joints with nothing known of the cell.
    pub log_weights: &'w [f64],
}

impl<'a, M: Fn(usize) -> Member<'a>> FamilyCell<'_, M> {
    fn possible(&self) -> impl Iterator<Item = (usize, f64)> {
        self.posterior.iter().copied().enumerate().filter(|&(_, weight)| weight > 0.0)
    }

    /// The mean and the variance, or the likeliest level and the probability that it is wrong.
    fn estimate(&self) -> (f64, f64) {
        point_estimate(self.possible().map(|(k, weight)| (weight, self.cell.within_window(k))))
    }
}

impl<'a, M: Fn(usize) -> Member<'a>> Predictive for FamilyCell<'_, M> {
    fn expected(&self) -> f64 {
        self.estimate().0
    }

    fn quantile(&self, share: f64) -> f64 {
        let (support, window) = ((self.cell.member)(0).kind.info().support, self.cell.window);
        if support == Support::Levels {
            return f64::NAN;
        }
        let parts = Vec::from_iter(self.possible().map(|(k, weight)| {
            let member = (self.cell.member)(k);
            (weight, member, member.log_probability(window))
        }));
        let cdf = |value: f64| {
            let below = |&(weight, member, log_recorded): &(f64, Member, f64)| {
                let log_below = member.log_probability((window.0, value.min(window.1)));
                weight * (log_below - log_recorded).exp()
            };
            parts.iter().map(below).sum()
        };
        let (centre, variance) = self.estimate();
        let is_discrete = support.is_discrete();
        let spread = variance.sqrt().max(is_discrete.into());
        Search { centre, spread, is_discrete }.quantile(share, cdf)
    }

    fn probabilities(&self) -> Vec<f64> {
        self.cell.levels(self.log_weights).map_or_else(Vec::new, |levels| levels.shares())
    }

    fn surprise(&self) -> f64 {
        self.cell.surprise(&mut self.log_weights.to_vec()).map_or(f64::NAN, in_range)
    }
}
