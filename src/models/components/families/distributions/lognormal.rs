//! Positive amounts whose logs are normal.

use super::gaussian::Gaussian;
use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Family, Info, Point, Scale, Statistics, Sums, Support,
};
use crate::numeric::Random;
use crate::numeric::truncated::Truncated;

/// A Gaussian of the logs.
#[derive(Clone, Copy)]
pub struct Lognormal(Gaussian);

impl Distribution for Lognormal {
    const INFO: Info = Info {
        parameters: &[("log_mean", Domain::Location), ("log_variance", Domain::Positive)],
        support: Support::Positive,
        scale: Scale::One,
    };

    fn new(parameters: &[f64]) -> Self {
        Self(Gaussian::new(parameters))
    }

    fn guess(mean: f64, variance: f64) -> Vec<f64> {
        let log_variance = (variance / (mean * mean)).ln_1p();
        vec![mean.ln() - log_variance / 2.0, log_variance]
    }

    fn derive(value: f64, _: f64) -> f64 {
        if value > 0.0 { value.ln() } else { f64::NAN }
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        self.0.log_density(Point { value: point.derived, ..point }) - point.derived
    }

    fn moments(&self, _: f64) -> (f64, f64) {
        let (log_mean, log_variance) = self.0.moments(1.0);
        let mean = (log_mean + log_variance / 2.0).exp();
        (mean, mean * mean * log_variance.exp_m1())
    }

    fn draw(&self, _: f64, random: &mut Random) -> f64 {
        self.0.draw(1.0, random).exp().clamp(f64::MIN_POSITIVE, f64::MAX)
    }

    fn spread(&self) -> Option<f64> {
        self.0.spread()
    }
}

impl Family for Lognormal {
    #[inline(always)]
    fn statistics(&self, point: Point) -> Statistics {
        self.0.statistics(Point { value: point.derived, ..point })
    }

    fn expected_statistics(&self, low: f64, high: f64, _: f64) -> (f64, Statistics) {
        self.0.expected_statistics(low.ln(), high.ln(), 1.0)
    }

    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool {
        self.0.m_step(
            sums,
            Bounds { least_deviation: bounds.least_relative_deviation, ..bounds },
            parameters,
        )
    }

    fn gain(&self, sums: Sums, next: &Self) -> f64 {
        self.0.gain(sums, &next.0)
    }

    fn recentre(&self, sums: Sums, next: &Self) -> Statistics {
        self.0.recentre(sums, &next.0)
    }

    fn is_possible(means: Statistics) -> bool {
        Gaussian::is_possible(means)
    }

    fn gradient(&self, sums: Sums) -> [f64; 2] {
        self.0.gradient(sums)
    }
}

impl Censored for Lognormal {
    fn log_probability(&self, low: f64, high: f64, _: f64) -> f64 {
        self.0.log_probability(low.ln(), high.ln(), 1.0)
    }

    /// Weighting a lognormal by a power of its value only shifts its log-mean.
    fn truncated(&self, low: f64, high: f64, _: f64) -> Truncated {
        let (log_mean, log_variance) = self.0.moments(1.0);
        let [plain, once, twice] = [0.0, 1.0, 2.0].map(|power| {
            let shifted = Gaussian::new(&[log_mean + power * log_variance, log_variance]);
            shifted.truncated(low.ln(), high.ln(), 1.0).log_probability
        });
        let mean = (log_mean + log_variance / 2.0 + once - plain).exp().clamp(low, high);
        let variance = mean * mean * (log_variance + twice - 2.0 * once + plain).exp_m1();
        Truncated {
            log_probability: plain,
            mean,
            variance: variance.clamp(0.0, (high - low).powi(2) / 4.0),
        }
    }
}
