//! Counts of events, in proportion to an exposure.

use rand::RngExt;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Family, Info, Point, Scale, Statistics, Sums, Support,
    gain_in_log, times_log,
};
use crate::models::fitting::simplex;
use crate::numeric::Random;
use crate::numeric::truncated::{self, Truncated};

/// A count's mean is the rate times the exposure. The statistics are the count and the exposure.
#[derive(Clone, Copy)]
pub struct Poisson {
    rate: f64,
    log_rate: f64,
}

impl Distribution for Poisson {
    const INFO: Info = Info {
        parameters: &[("rate", Domain::NonNegative)],
        support: Support::Counts,
        scale: Scale::Exposure,
    };

    fn new(parameters: &[f64]) -> Self {
        Self { rate: parameters[0], log_rate: parameters[0].ln() }
    }

    fn guess(mean: f64, _: f64) -> Vec<f64> {
        vec![mean]
    }

    fn derive(count: f64, exposure: f64) -> f64 {
        times_log(count, exposure.ln()) - libm::lgamma(count + 1.0)
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        times_log(point.value, self.log_rate) + point.derived - self.rate * point.scale
    }

    fn moments(&self, exposure: f64) -> (f64, f64) {
        (self.rate * exposure, self.rate * exposure)
    }

    fn draw(&self, exposure: f64, random: &mut Random) -> f64 {
        // The sampler refuses a mean of 0, and one too large for its spread to show.
        let mean = self.rate * exposure;
        rand_distr::Poisson::new(mean).map_or(mean.round(), |poisson| random.sample(poisson))
    }

    fn spread(&self) -> Option<f64> {
        None
    }
}

impl Family for Poisson {
    #[inline(always)]
    fn statistics(&self, point: Point) -> Statistics {
        [point.value, point.scale]
    }

    fn expected_statistics(&self, low: f64, high: f64, exposure: f64) -> (f64, Statistics) {
        let count = self.truncated(low, high, exposure);
        (count.log_probability, [count.mean, exposure])
    }

    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool {
        if !bounds.fixed[0] && sums.second > 0.0 {
            parameters[0] = sums.first / sums.second;
        }
        false
    }

    fn gain(&self, sums: Sums, next: &Self) -> f64 {
        gain_in_log(sums.first, self.log_rate, next.log_rate)
            - sums.second * (next.rate - self.rate)
    }

    fn is_possible([count, exposure]: Statistics) -> bool {
        count >= 0.0 && exposure > 0.0 || count == 0.0 && exposure == 0.0
    }

    fn gradient(&self, sums: Sums) -> [f64; 2] {
        [simplex::gradient(self.rate, sums.first) - sums.second, 0.0]
    }

    fn evidence(&self, sums: Sums) -> f64 {
        sums.first
    }
}

impl Censored for Poisson {
    fn truncated(&self, low: f64, high: f64, exposure: f64) -> Truncated {
        truncated::poisson(self.rate * exposure, low, high)
    }
}
