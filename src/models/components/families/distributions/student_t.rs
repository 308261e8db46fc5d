//! Numbers with heavier tails than a normal's.

use std::f64::consts::LN_2;

use rand::RngExt;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Floor, Info, Point, Scale, Smooth, Support,
};
use crate::numeric::incomplete::{LogTails, beta_tails, log_rising_ratio};
use crate::numeric::truncated::Truncated;
use crate::numeric::{LN_TAU, Random};

const MOST_FREEDOM: f64 = 1e3;

#[derive(Clone, Copy)]
pub struct StudentT {
    location: f64,
    scale: f64,
    freedom: f64,
    /// The log-density of the z-score at 0.
    log_peak: f64,
    log_scale: f64,
}

impl StudentT {
    fn z_score(&self, value: f64) -> f64 {
        (value - self.location) / self.scale
    }

    fn standard_log_density(&self, t: f64) -> f64 {
        self.log_peak - (self.freedom + 1.0) / 2.0 * (t * t / self.freedom).ln_1p()
    }

    fn tails(&self, t: f64) -> LogTails {
        let odds = t * t / self.freedom;
        let (near, far) = ((1.0 + odds).recip(), (1.0 + odds.recip()).recip());
        let outer =
            LogTails::from_above(beta_tails(self.freedom / 2.0, 0.5, near, far).below - LN_2);
        if t > 0.0 { outer } else { outer.mirrored() }
    }

    /// The mean and variance of the z-score, given that it is above `low`.
    fn moments_above(&self, low: f64) -> (f64, f64) {
        let freedom = self.freedom;
        let hazard = (self.standard_log_density(low) - self.tails(low).above).exp();
        let pull = (freedom + low * low) * hazard;
        let mean = if freedom > 1.0 { pull / (freedom - 1.0) } else { f64::INFINITY };
        let square = (low * pull + freedom) / (freedom - 2.0);
        (mean, if freedom > 2.0 { (square - mean * mean).max(0.0) } else { f64::INFINITY })
    }

    /// The mean and variance of the z-score between two ends, by Simpson's rule in `asinh t`. The
    /// closed forms divide by 0 at one and two degrees of freedom.
    fn moments_between(&self, low: f64, high: f64) -> (f64, f64) {
        const STEPS: u32 = 256;
        let (from, to, mode) = (low.asinh(), high.asinh(), 0_f64.clamp(low, high));
        let mut sums = [0.0; 3];
        for node in 0..=STEPS {
            let at = from + (to - from) * f64::from(node) / f64::from(STEPS);
            let rule = if node % STEPS == 0 { 1.0 } else { f64::from(2 + 2 * (node % 2)) };
            let log = self.standard_log_density(at.sinh()) - self.standard_log_density(mode);
            let (mass, offset) = (rule * at.cosh() * log.exp(), at.sinh() - mode);
            sums = [sums[0] + mass, sums[1] + mass * offset, sums[2] + mass * offset * offset];
        }
        let shift = sums[1] / sums[0];
        (mode + shift, (sums[2] / sums[0] - shift * shift).max(0.0))
    }
}

impl Distribution for StudentT {
    const INFO: Info = Info {
        parameters: &[
            ("location", Domain::Centre),
            ("scale", Domain::Positive),
            ("degrees_of_freedom", Domain::UpTo(MOST_FREEDOM)),
        ],
        support: Support::Real,
        scale: Scale::One,
    };

    fn new(parameters: &[f64]) -> Self {
        let (location, scale, freedom) = (parameters[0], parameters[1], parameters[2]);
        let log_peak = log_rising_ratio(freedom / 2.0, 0.5) - LN_TAU / 2.0;
        Self { location, scale, freedom, log_peak, log_scale: scale.ln() }
    }

    fn guess(mean: f64, variance: f64) -> Vec<f64> {
        vec![mean, (0.6 * variance).sqrt(), 5.0]
    }

    fn log_density(&self, point: Point) -> f64 {
        self.standard_log_density(self.z_score(point.value)) - self.log_scale
    }

    /// With one degree of freedom or less there is no mean, so this gives the median.
    fn moments(&self, _: f64) -> (f64, f64) {
        (self.location, self.scale.powi(2) * self.freedom / (self.freedom - 2.0).max(0.0))
    }

    fn draw(&self, _: f64, random: &mut Random) -> f64 {
        let t = rand_distr::StudentT::new(self.freedom).map_or(0.0, |t| random.sample(t));
        self.location + self.scale * t
    }

    fn spread(&self) -> Option<f64> {
        Some(self.scale.powi(2))
    }
}

impl Censored for StudentT {
    fn log_probability(&self, low: f64, high: f64, _: f64) -> f64 {
        self.tails(self.z_score(low)).up_to(self.tails(self.z_score(high)))
    }

    fn truncated(&self, low: f64, high: f64, _: f64) -> Truncated {
        let (from, to) = (self.z_score(low), self.z_score(high));
        let (mean, variance) = match (from.is_finite(), to.is_finite()) {
            (true, true) => self.moments_between(from, to),
            (true, false) => self.moments_above(from),
            (false, true) => {
                let (mean, variance) = self.moments_above(-to);
                (-mean, variance)
            }
            (false, false) => (0.0, self.moments(1.0).1 / self.scale.powi(2)),
        };
        Truncated {
            log_probability: self.log_probability(low, high, 1.0),
            mean: self.location + self.scale * mean,
            variance: self.scale.powi(2) * variance,
        }
    }
}

impl Smooth for StudentT {
    fn unit(&self, parameter: usize) -> f64 {
        if parameter == 0 { self.scale } else { 1.0 }
    }

    fn floor(bounds: Bounds) -> Option<Floor> {
        Some(Floor::AtLeast(1, bounds.least_deviation))
    }
}
