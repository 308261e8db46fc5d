//! The distribution of a response given its linear predictor, under the canonical link.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::models::components::families::FamilyKind;
use crate::models::inspection::structure::Link;
use crate::numeric::LN_TAU;

/// The distribution of a regression's response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ResponseFamily {
    #[default]
    Gaussian,
    Poisson,
    Binomial,
}

/// The responses of some rows. Each slice has a cell for each row, and none is missing.
#[derive(Clone, Copy)]
pub struct Responses<'a> {
    pub values: &'a [f64],
    /// The exposure or the trials.
    pub scales: &'a [f64],
    /// The part of the log-density that no parameter changes.
    pub derived: &'a [f64],
}

impl ResponseFamily {
    pub fn name(self) -> &'static str {
        self.kind(true).name()
    }

    pub fn link(self) -> Link {
        match self {
            Self::Gaussian => Link::Identity,
            Self::Poisson => Link::Log,
            Self::Binomial => Link::Logit,
        }
    }

    /// The family of one response, which checks its cells and draws them.
    pub fn kind(self, has_trials: bool) -> FamilyKind {
        match self {
            Self::Gaussian => FamilyKind::Gaussian,
            Self::Poisson => FamilyKind::Poisson,
            Self::Binomial if has_trials => FamilyKind::Binomial,
            Self::Binomial => FamilyKind::Bernoulli,
        }
    }

    /// Replaces each row's `linear` predictor with its log-density.
    #[inline(always)]
    pub fn log_densities(self, variance: f64, rows: Responses, linear: &mut [f64]) {
        let each = linear.iter_mut().zip(rows.values).zip(rows.scales.iter().zip(rows.derived));
        match self {
            Self::Gaussian => {
                let (log_peak, half_precision) = (-(LN_TAU + variance.ln()) / 2.0, 0.5 / variance);
                each.for_each(|((at, value), _)| {
                    *at = log_peak - half_precision * (value - *at) * (value - *at)
                });
            }
            Self::Poisson => each.for_each(|((at, count), (exposure, derived))| {
                *at = count * *at - exposure * Link::Log.mean(*at) + derived;
            }),
            Self::Binomial => each.for_each(|((at, successes), (trials, derived))| {
                let log_odds_sum = at.max(0.0) + (-at.abs()).exp().ln_1p();
                *at = successes * *at - trials * log_odds_sum + derived;
            }),
        }
    }

    /// Replaces each row's `linear` predictor with its residual, and multiplies its `weights` by
    /// the slope of its mean.
    #[inline(always)]
    pub fn residuals(self, rows: Responses, linear: &mut [f64], weights: &mut [f64]) {
        let each = linear.iter_mut().zip(weights).zip(rows.values.iter().zip(rows.scales));
        match self {
            Self::Gaussian => each.for_each(|((at, _), (value, _))| *at = value - *at),
            Self::Poisson => each.for_each(|((at, weight), (count, exposure))| {
                let mean = exposure * Link::Log.mean(*at);
                (*at, *weight) = (count - mean, *weight * mean);
            }),
            // Both probabilities are computed directly, since `1 - p` loses a tiny one.
            Self::Binomial => each.for_each(|((at, weight), (successes, trials))| {
                let (success, failure) = (Link::Logit.mean(*at), Link::Logit.mean(-*at));
                *at = successes * failure - (trials - successes) * success;
                *weight *= trials * success * failure;
            }),
        }
    }
}
