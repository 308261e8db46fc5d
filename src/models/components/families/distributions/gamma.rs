//! Positive amounts, by their shape and rate.

use rand::RngExt;
use special::Gamma as _;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Family, Info, Point, Scale, Statistics, Sums, Support,
    slope_in_shape,
};
use crate::numeric::Random;
use crate::numeric::incomplete::gamma_tails;
use crate::numeric::truncated::Truncated;

/// Beyond this shape the log-density is a difference of terms too large to keep its digits.
const LARGEST_SHAPE: f64 = 1e9;

/// The statistics are `u - 1` and `ln u`, where `u` is the value over the current mean.
#[derive(Clone, Copy)]
pub struct Gamma {
    shape: f64,
    rate: f64,
    log_mean: f64,
    per_mean: f64,
    /// `shape ln(shape) - shape - ln(gamma(shape))`
    normaliser: f64,
}

impl Distribution for Gamma {
    const INFO: Info = Info {
        parameters: &[("shape", Domain::Positive), ("rate", Domain::Positive)],
        support: Support::Positive,
        scale: Scale::One,
    };

    fn new(parameters: &[f64]) -> Self {
        let (shape, rate) = (parameters[0], parameters[1]);
        let normaliser = shape * shape.ln() - shape - libm::lgamma(shape);
        Self { shape, rate, log_mean: (shape / rate).ln(), per_mean: rate / shape, normaliser }
    }

    fn guess(mean: f64, variance: f64) -> Vec<f64> {
        let shape = (mean * mean / variance).min(LARGEST_SHAPE);
        vec![shape, shape / mean]
    }

    fn derive(value: f64, _: f64) -> f64 {
        if value > 0.0 { value.ln() } else { f64::NAN }
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        let [excess, log_ratio] = self.statistics(point);
        self.normaliser + self.shape * (log_ratio - excess) - point.derived
    }

    fn moments(&self, _: f64) -> (f64, f64) {
        (self.shape / self.rate, self.shape / (self.rate * self.rate))
    }

    fn draw(&self, _: f64, random: &mut Random) -> f64 {
        let gamma = rand_distr::Gamma::new(self.shape, self.rate.recip());
        gamma.map_or(self.shape / self.rate, |gamma| random.sample(gamma)).max(f64::MIN_POSITIVE)
    }

    fn spread(&self) -> Option<f64> {
        Some(self.shape.recip())
    }
}

impl Family for Gamma {
    #[inline(always)]
    fn statistics(&self, point: Point) -> Statistics {
        [point.value * self.per_mean - 1.0, point.derived - self.log_mean]
    }

    fn expected_statistics(&self, low: f64, high: f64, _: f64) -> (f64, Statistics) {
        let log_between = |shape| self.log_between(shape, low, high);
        let log_probability = log_between(self.shape);
        let log_ratio =
            self.shape.digamma() - self.shape.ln() + slope_in_shape(self.shape, log_between);
        (log_probability, [(log_between(self.shape + 1.0) - log_probability).exp_m1(), log_ratio])
    }

    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool {
        let (excess, log_ratio) =
            ((sums.first / sums.weight).max(f64::EPSILON - 1.0), sums.second / sums.weight);
        let largest = bounds.least_relative_deviation.powi(-2).min(LARGEST_SHAPE);
        parameters[0] = match bounds.fixed {
            [true, _] => self.shape,
            [false, true] => solve(
                |shape| (shape.digamma(), shape.trigamma()),
                self.shape.ln() + log_ratio,
                largest,
            ),
            _ => {
                let curve =
                    |shape: f64| (shape.digamma() - shape.ln(), shape.trigamma() - shape.recip());
                solve(curve, log_ratio - excess.ln_1p(), largest)
            }
        };
        if !bounds.fixed[1] {
            parameters[1] = parameters[0] * self.per_mean / (1.0 + excess);
        }
        !bounds.fixed[0] && parameters[0] >= largest
    }

    fn gain(&self, sums: Sums, next: &Self) -> f64 {
        let [excess, log_ratio] = self.recentre(sums, next);
        sums.weight * (next.normaliser - self.normaliser) + next.shape * (log_ratio - excess)
            - self.shape * (sums.second - sums.first)
    }

    fn recentre(&self, sums: Sums, next: &Self) -> Statistics {
        let ratio = next.per_mean / self.per_mean;
        [ratio * sums.first + sums.weight * (ratio - 1.0), sums.second + sums.weight * ratio.ln()]
    }

    fn is_possible([excess, log_ratio]: Statistics) -> bool {
        excess >= -1.0 - 1e-7 && log_ratio <= (1.0 + excess + 1e-7).ln() + 1e-7
    }

    fn gradient(&self, sums: Sums) -> [f64; 2] {
        [
            sums.second + sums.weight * (self.shape.ln() - self.shape.digamma()),
            -sums.first / self.per_mean,
        ]
    }
}

impl Gamma {
    /// The log-probability of an interval at this rate, with another `shape`.
    fn log_between(&self, shape: f64, low: f64, high: f64) -> f64 {
        gamma_tails(shape, self.rate * low).up_to(gamma_tails(shape, self.rate * high))
    }
}

impl Censored for Gamma {
    fn log_probability(&self, low: f64, high: f64, _: f64) -> f64 {
        self.log_between(self.shape, low, high)
    }

    /// Weighting a gamma by its value only adds 1 to its shape.
    fn truncated(&self, low: f64, high: f64, _: f64) -> Truncated {
        let factors = [0.0, self.log_mean, 2.0 * self.log_mean + self.shape.recip().ln_1p()];
        let log_moment = |power: u8| {
            factors[usize::from(power)] + self.log_between(self.shape + f64::from(power), low, high)
        };
        Truncated::from_log_moments([0, 1, 2].map(log_moment), low, high)
    }
}

/// The shape, up to `largest`, at which `curve` reaches `target`. `curve` gives the value and slope
/// of a rising concave function, which Newton's method never overshoots from below.
fn solve(curve: impl Fn(f64) -> (f64, f64), target: f64, largest: f64) -> f64 {
    if curve(largest).0 <= target {
        return largest;
    }
    let mut shape = 0.5 / target.abs().max(0.5 / largest).max(if target > 0.0 { 1.0 } else { 0.0 });
    while curve(shape).0 > target {
        shape /= 2.0;
    }
    for _ in 0..100 {
        let (value, slope) = curve(shape);
        let step = (target - value) / slope;
        shape += step.max(0.0);
        if step <= 1e-14 * shape {
            break;
        }
    }
    shape.min(largest)
}
