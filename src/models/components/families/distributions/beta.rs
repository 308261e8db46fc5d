//! Shares between 0 and 1.

use rand::RngExt;
use special::Gamma as _;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Family, Info, Point, Scale, Statistics, Sums, Support,
    slope_in_shape,
};
use crate::numeric::Random;
use crate::numeric::incomplete::{beta_tails, log_beta};
use crate::numeric::newton_step::concave_step;
use crate::numeric::truncated::Truncated;

/// The largest `alpha + beta`. Beyond it, the statistics lack the precision to estimate the sum.
const LARGEST_SUM: f64 = 1e9;

/// The statistics are `ln x` and `ln(1 - x)`.
#[derive(Clone, Copy)]
pub struct Beta {
    alpha: f64,
    beta: f64,
    log_normaliser: f64,
}

fn log_between(alpha: f64, beta: f64, low: f64, high: f64) -> f64 {
    beta_tails(alpha, beta, low, 1.0 - low).up_to(beta_tails(alpha, beta, high, 1.0 - high))
}

impl Distribution for Beta {
    const INFO: Info = Info {
        parameters: &[("alpha", Domain::Positive), ("beta", Domain::Positive)],
        support: Support::Share,
        scale: Scale::One,
    };

    fn new(parameters: &[f64]) -> Self {
        let (alpha, beta) = (parameters[0], parameters[1]);
        Self { alpha, beta, log_normaliser: log_beta(alpha, beta) }
    }

    fn guess(mean: f64, variance: f64) -> Vec<f64> {
        let mean = mean.clamp(1e-12, 1.0 - 1e-12);
        let sum = (mean * (1.0 - mean) / variance - 1.0).clamp(0.1, LARGEST_SUM);
        vec![mean * sum, (1.0 - mean) * sum]
    }

    fn derive(share: f64, _: f64) -> f64 {
        if share > 0.0 && share < 1.0 { share.ln() } else { f64::NAN }
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        let [log_share, log_rest] = self.statistics(point);
        let log = (self.alpha - 1.0) * log_share + (self.beta - 1.0) * log_rest;
        if log_share.is_finite() { log - self.log_normaliser } else { f64::NAN }
    }

    fn moments(&self, _: f64) -> (f64, f64) {
        let sum = self.alpha + self.beta;
        (self.alpha / sum, self.alpha / sum * (self.beta / sum) / (sum + 1.0))
    }

    fn draw(&self, _: f64, random: &mut Random) -> f64 {
        let beta = rand_distr::Beta::new(self.alpha, self.beta);
        beta.map_or(0.5, |beta| random.sample(beta)).clamp(f64::MIN_POSITIVE, 1_f64.next_down())
    }

    /// The variance of the logit, which is fair to components near either end.
    fn spread(&self) -> Option<f64> {
        Some(self.alpha.trigamma() + self.beta.trigamma())
    }
}

impl Censored for Beta {
    fn log_probability(&self, low: f64, high: f64, _: f64) -> f64 {
        log_between(self.alpha, self.beta, low, high)
    }

    fn truncated(&self, low: f64, high: f64, _: f64) -> Truncated {
        let log_moment = |power: f64| {
            log_beta(self.alpha + power, self.beta) - self.log_normaliser
                + log_between(self.alpha + power, self.beta, low, high)
        };
        Truncated::from_log_moments([0.0, 1.0, 2.0].map(log_moment), low, high)
    }
}

impl Family for Beta {
    #[inline(always)]
    fn statistics(&self, point: Point) -> Statistics {
        [point.derived, (-point.value).ln_1p()]
    }

    fn expected_statistics(&self, low: f64, high: f64, _: f64) -> (f64, Statistics) {
        let (Self { alpha, beta, .. }, both) = (*self, (self.alpha + self.beta).digamma());
        let statistics = [
            alpha.digamma() - both
                + slope_in_shape(alpha, |alpha| log_between(alpha, beta, low, high)),
            beta.digamma() - both
                + slope_in_shape(beta, |beta| log_between(alpha, beta, low, high)),
        ];
        (self.log_probability(low, high, 1.0), statistics)
    }

    /// The objective is concave, and Newton's method climbs it until a halved step gains no more.
    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool {
        let (mut best, mut is_floored) = (*self, false);
        let mean = (sums.first / sums.weight).exp();
        let largest =
            (mean * (1.0 - mean) / bounds.least_deviation.powi(2)).clamp(2.0, LARGEST_SUM);
        let within_floor = |shapes: [f64; 2]| {
            let factor = (largest / (shapes[0] + shapes[1])).min(1.0);
            let scaled = [0, 1].map(|at| shapes[at] * if bounds.fixed[at] { 1.0 } else { factor });
            (Self::new(&scaled), scaled != shapes)
        };
        for _ in 0..200 {
            let (shapes, both) = ([best.alpha, best.beta], (best.alpha + best.beta).trigamma());
            let information = |a: usize, b: usize| f64::from(a == b) * shapes[a].trigamma() - both;
            let gradient = best.gradient(sums).map(|slope| slope / sums.weight);
            let step = concave_step(information, &gradient, |at| !bounds.fixed[at]).step;
            let tries = (0..30)
                .map(|halvings| [0, 1].map(|at| shapes[at] + 0.5_f64.powi(halvings) * step[at]));
            let is_last = (0..2).all(|at| step[at].abs() <= 1e-6 * shapes[at]);
            let mut tries = tries.filter(|next| next[0].min(next[1]) > 0.0).map(within_floor);
            is_floored = tries.clone().next().is_some_and(|(_, is_floored)| is_floored);
            // So short a step is taken unchecked: it is safe, and rounding would hide its gain.
            match tries.find(|(next, _)| is_last || best.gain(sums, next) > 0.0) {
                Some((next, _)) => best = next,
                None => break,
            }
            if is_last {
                break;
            }
        }
        let (best, _) = within_floor([best.alpha, best.beta]);
        parameters.copy_from_slice(&[best.alpha, best.beta]);
        is_floored
    }

    fn gain(&self, sums: Sums, next: &Self) -> f64 {
        (next.alpha - self.alpha) * sums.first + (next.beta - self.beta) * sums.second
            - sums.weight * (next.log_normaliser - self.log_normaliser)
    }

    fn is_possible([log_share, log_rest]: Statistics) -> bool {
        log_share.exp() + log_rest.exp() <= 1.0 + 1e-7
    }

    fn gradient(&self, sums: Sums) -> [f64; 2] {
        let both = (self.alpha + self.beta).digamma();
        [
            sums.first + sums.weight * (both - self.alpha.digamma()),
            sums.second + sums.weight * (both - self.beta.digamma()),
        ]
    }
}
