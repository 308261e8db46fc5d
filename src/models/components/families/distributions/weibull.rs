//! Lifetimes whose hazard is a power of the time.

use rand::RngExt;
use rand_distr::Exp1;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Floor, Info, Point, Scale, Smooth, Support,
};
use crate::numeric::Random;
use crate::numeric::incomplete::{gamma_tails, log_complement};
use crate::numeric::truncated::Truncated;

/// The standard deviation of a log time, multiplied by the shape: `pi / sqrt(6)`.
const LOG_DEVIATION: f64 = 1.2825;
const LARGEST_SHAPE: f64 = 1e6;

#[derive(Clone, Copy)]
pub struct Weibull {
    shape: f64,
    log_shape: f64,
    log_scale: f64,
}

impl Weibull {
    fn cumulative_hazard(&self, time: f64) -> f64 {
        (self.shape * (time.ln() - self.log_scale)).exp()
    }
}

impl Distribution for Weibull {
    const INFO: Info = Info {
        parameters: &[("shape", Domain::Positive), ("scale", Domain::Positive)],
        support: Support::Positive,
        scale: Scale::One,
    };

    fn new(parameters: &[f64]) -> Self {
        Self { shape: parameters[0], log_shape: parameters[0].ln(), log_scale: parameters[1].ln() }
    }

    /// The exponent is Justus's approximation of the shape from the coefficient of variation.
    fn guess(mean: f64, variance: f64) -> Vec<f64> {
        let shape = (variance.sqrt() / mean).powf(-1.086).clamp(0.2, LARGEST_SHAPE);
        vec![shape, mean / libm::tgamma(1.0 + shape.recip())]
    }

    fn derive(time: f64, _: f64) -> f64 {
        if time > 0.0 { time.ln() } else { f64::NAN }
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        let log_hazard = self.shape * (point.derived - self.log_scale);
        self.log_shape - point.derived + log_hazard - log_hazard.exp()
    }

    fn moments(&self, _: f64) -> (f64, f64) {
        let whole = self.truncated(0.0, f64::INFINITY, 1.0);
        (whole.mean, whole.variance)
    }

    fn draw(&self, _: f64, random: &mut Random) -> f64 {
        let log_time = self.log_scale + random.sample::<f64, _>(Exp1).ln() / self.shape;
        log_time.exp().max(f64::MIN_POSITIVE)
    }

    fn spread(&self) -> Option<f64> {
        Some(self.shape.powi(-2))
    }
}

impl Censored for Weibull {
    fn log_probability(&self, low: f64, high: f64, _: f64) -> f64 {
        let before = self.cumulative_hazard(low);
        match high {
            f64::INFINITY => -before,
            _ => log_complement(before - self.cumulative_hazard(high)) - before,
        }
    }

    /// A time's cumulative hazard is a standard exponential, whose powers have gamma integrals.
    fn truncated(&self, low: f64, high: f64, _: f64) -> Truncated {
        let log_moment = |power: f64| {
            let shape = 1.0 + power / self.shape;
            let [from, to] = [low, high].map(|end| gamma_tails(shape, self.cumulative_hazard(end)));
            power * self.log_scale + libm::lgamma(shape) + from.up_to(to)
        };
        Truncated::from_log_moments([0.0, 1.0, 2.0].map(log_moment), low, high)
    }
}

impl Smooth for Weibull {
    fn unit(&self, parameter: usize) -> f64 {
        [1.0, self.shape.recip()][parameter]
    }

    fn floor(bounds: Bounds) -> Option<Floor> {
        let largest = (LOG_DEVIATION / bounds.least_relative_deviation).min(LARGEST_SHAPE);
        Some(Floor::AtMost(0, largest))
    }
}
