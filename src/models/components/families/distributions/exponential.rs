//! Lifetimes with a constant hazard.

use rand::RngExt;
use rand_distr::Exp1;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Family, Info, Point, Scale, Statistics, Sums, Support,
};
use crate::numeric::Random;
use crate::numeric::truncated::{self, Truncated};

/// The one statistic is the time.
#[derive(Clone, Copy)]
pub struct Exponential {
    rate: f64,
    log_rate: f64,
}

impl Distribution for Exponential {
    const INFO: Info = Info {
        parameters: &[("rate", Domain::Positive)],
        support: Support::NonNegative,
        scale: Scale::One,
    };

    fn new(parameters: &[f64]) -> Self {
        Self { rate: parameters[0], log_rate: parameters[0].ln() }
    }

    fn guess(mean: f64, _: f64) -> Vec<f64> {
        vec![mean.recip()]
    }

    fn derive(time: f64, _: f64) -> f64 {
        if time >= 0.0 { 0.0 } else { f64::NAN }
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        self.log_rate - self.rate * point.value + point.derived
    }

    fn moments(&self, _: f64) -> (f64, f64) {
        (self.rate.recip(), self.rate.powi(-2))
    }

    fn draw(&self, _: f64, random: &mut Random) -> f64 {
        random.sample::<f64, _>(Exp1) / self.rate
    }

    fn spread(&self) -> Option<f64> {
        None
    }
}

impl Family for Exponential {
    #[inline(always)]
    fn statistics(&self, point: Point) -> Statistics {
        [point.value, 0.0]
    }

    fn expected_statistics(&self, low: f64, high: f64, _: f64) -> (f64, Statistics) {
        let time = self.truncated(low, high, 1.0);
        (time.log_probability, [time.mean, 0.0])
    }

    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool {
        let mean = sums.first / sums.weight;
        if !bounds.fixed[0] {
            parameters[0] = mean.max(bounds.least_deviation).recip();
        }
        !bounds.fixed[0] && mean <= bounds.least_deviation
    }

    fn gain(&self, sums: Sums, next: &Self) -> f64 {
        sums.weight * (next.log_rate - self.log_rate) - sums.first * (next.rate - self.rate)
    }

    fn is_possible([time, unused]: Statistics) -> bool {
        time >= 0.0 && unused == 0.0
    }

    fn gradient(&self, sums: Sums) -> [f64; 2] {
        [sums.weight / self.rate - sums.first, 0.0]
    }
}

impl Censored for Exponential {
    fn truncated(&self, low: f64, high: f64, _: f64) -> Truncated {
        truncated::exponential(self.rate, low, high)
    }
}
