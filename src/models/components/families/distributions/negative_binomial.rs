//! Counts that vary more than a Poisson's, in proportion to an exposure.

use rand::RngExt;

use super::poisson::Poisson;
use crate::models::components::families::family::{
    Censored, Distribution, Domain, Info, Point, Scale, Smooth, Support, times_log,
};
use crate::numeric::Random;
use crate::numeric::incomplete::{LogTails, beta_tails, log_rising_ratio};
use crate::numeric::truncated::Truncated;

const LARGEST_SIZE: f64 = 1e6;

/// A count has the mean `m`, which is `mean` times its exposure, and the variance `m + m^2 / size`.
#[derive(Clone, Copy)]
pub struct NegativeBinomial {
    mean: f64,
    log_mean: f64,
    size: f64,
}

impl NegativeBinomial {
    /// The log-probability of `low..=high` with another `size` but the same success probability.
    fn log_between(&self, size: f64, low: f64, high: f64, exposure: f64) -> f64 {
        let (mean, total) = (self.mean * exposure, self.size + self.mean * exposure);
        let tails = |count: f64| match count {
            ..0.0 => LogTails::START,
            f64::INFINITY => LogTails::END,
            _ => beta_tails(size, count + 1.0, self.size / total, mean / total),
        };
        tails(low - 1.0).up_to(tails(high))
    }
}

impl Distribution for NegativeBinomial {
    const INFO: Info = Info {
        parameters: &[("mean", Domain::Positive), ("size", Domain::UpTo(LARGEST_SIZE))],
        support: Support::Counts,
        scale: Scale::Exposure,
    };

    fn new(parameters: &[f64]) -> Self {
        Self { mean: parameters[0], log_mean: parameters[0].ln(), size: parameters[1] }
    }

    fn guess(mean: f64, variance: f64) -> Vec<f64> {
        vec![mean.max(1e-12), (mean * mean / variance).clamp(0.1, 100.0)]
    }

    fn derive(count: f64, exposure: f64) -> f64 {
        Poisson::derive(count, exposure)
    }

    fn log_density(&self, Point { value: count, scale: exposure, derived }: Point) -> f64 {
        times_log(count, self.log_mean) + derived + log_rising_ratio(self.size, count)
            - (self.size + count) * (self.mean * exposure / self.size).ln_1p()
    }

    fn moments(&self, exposure: f64) -> (f64, f64) {
        let mean = self.mean * exposure;
        (mean, mean + mean * mean / self.size)
    }

    fn draw(&self, exposure: f64, random: &mut Random) -> f64 {
        let gamma = rand_distr::Gamma::new(self.size, self.mean / self.size);
        let rate = gamma.map_or(self.mean, |gamma| random.sample(gamma));
        Poisson::new(&[rate]).draw(exposure, random)
    }

    fn spread(&self) -> Option<f64> {
        None
    }
}

impl Censored for NegativeBinomial {
    fn log_probability(&self, low: f64, high: f64, exposure: f64) -> f64 {
        self.log_between(self.size, low, high, exposure)
    }

    /// `k P(k; size)` is a constant multiple of `P(k - 1; size + 1)`, for a count `k`.
    fn truncated(&self, low: f64, high: f64, exposure: f64) -> Truncated {
        let [mass, once, twice] = [0.0, 1.0, 2.0]
            .map(|shift| self.log_between(self.size + shift, low - shift, high - shift, exposure));
        let mean = self.mean * exposure;
        let factors = [mean.ln(), (mean * mean * (1.0 + self.size.recip())).ln()];
        let moments = [mass, factors[0] + once, factors[1] + twice];
        Truncated::from_log_factorial_moments(moments, low, high)
    }
}

impl Smooth for NegativeBinomial {}
