//! Numbers, by their mean and variance.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Family, Info, Point, Scale, Statistics, Sums, Support,
};
use crate::numeric::truncated::{self, Truncated};
use crate::numeric::{LN_TAU, Random};

/// The statistics are the offset from the current mean, and the square of that.
#[derive(Clone, Copy)]
pub struct Gaussian {
    mean: f64,
    variance: f64,
    half_precision: f64,
    log_peak: f64,
}

impl Distribution for Gaussian {
    const INFO: Info = Info {
        parameters: &[("mean", Domain::Location), ("variance", Domain::Positive)],
        support: Support::Real,
        scale: Scale::One,
    };

    fn new(parameters: &[f64]) -> Self {
        let (mean, variance) = (parameters[0], parameters[1]);
        Self {
            mean,
            variance,
            half_precision: 0.5 / variance,
            log_peak: -(LN_TAU + variance.ln()) / 2.0,
        }
    }

    fn guess(mean: f64, variance: f64) -> Vec<f64> {
        vec![mean, variance]
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        self.log_peak - self.half_precision * self.statistics(point)[1]
    }

    fn moments(&self, _: f64) -> (f64, f64) {
        (self.mean, self.variance)
    }

    fn draw(&self, _: f64, random: &mut Random) -> f64 {
        self.mean + self.variance.sqrt() * random.sample::<f64, _>(StandardNormal)
    }

    fn spread(&self) -> Option<f64> {
        Some(self.variance)
    }
}

impl Family for Gaussian {
    #[inline(always)]
    fn statistics(&self, point: Point) -> Statistics {
        let offset = point.value - self.mean;
        [offset, offset * offset]
    }

    fn expected_statistics(&self, low: f64, high: f64, _: f64) -> (f64, Statistics) {
        let offset = self.offset_within(low, high);
        (offset.log_probability, [offset.mean, offset.variance + offset.mean * offset.mean])
    }

    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool {
        if !bounds.fixed[0] {
            parameters[0] += sums.first / sums.weight;
        }
        if bounds.fixed[1] {
            return false;
        }
        // After a long move of the mean, rounding error dominates and must not look like a spike.
        let rounding = 16.0 * f64::EPSILON * (parameters[0] - self.mean).powi(2);
        let variance = self.squares_about(parameters[0], sums) / sums.weight + rounding;
        let floor = bounds.least_deviation.powi(2);
        parameters[1] = variance.max(floor);
        variance <= floor
    }

    fn gain(&self, sums: Sums, next: &Self) -> f64 {
        sums.weight * (next.log_peak - self.log_peak) + self.half_precision * sums.second
            - next.half_precision * self.squares_about(next.mean, sums)
    }

    fn recentre(&self, sums: Sums, next: &Self) -> Statistics {
        let shift = next.mean - self.mean;
        let rounding = 16.0 * f64::EPSILON * sums.weight * shift * shift;
        [sums.first - sums.weight * shift, self.squares_about(next.mean, sums) + rounding]
    }

    fn is_possible([offset, square]: Statistics) -> bool {
        offset * offset <= square * (1.0 + 1e-7)
    }

    fn gradient(&self, sums: Sums) -> [f64; 2] {
        [
            sums.first / self.variance,
            self.half_precision * (sums.second / self.variance - sums.weight),
        ]
    }
}

impl Censored for Gaussian {
    fn truncated(&self, low: f64, high: f64, _: f64) -> Truncated {
        let offset = self.offset_within(low, high);
        Truncated { mean: self.mean + offset.mean, ..offset }
    }
}

impl Gaussian {
    fn squares_about(&self, point: f64, sums: Sums) -> f64 {
        let shift = point - self.mean;
        sums.second - shift * (2.0 * sums.first - shift * sums.weight)
    }

    fn offset_within(&self, low: f64, high: f64) -> Truncated {
        let deviation = self.variance.sqrt();
        let [low, high, width] =
            [low - self.mean, high - self.mean, high - low].map(|length| length / deviation);
        let z = truncated::normal_of_width(low, high, width);
        Truncated { mean: deviation * z.mean, variance: self.variance * z.variance, ..z }
    }
}
