//! Distributions restricted to an interval: its log-probability, and the mean and variance within.
//!
//! All work in log space or in ratios, so that an interval far out in a tail stays finite.

use std::f64::consts::FRAC_1_SQRT_2;

use super::LN_TAU;

#[derive(Clone, Copy, Debug)]
pub struct Truncated {
    pub log_probability: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Truncated {
    /// From the logs of the interval's integrals of the density `f(x)`, `x f(x)` and `x^2 f(x)`.
    pub fn from_log_moments([mass, first, second]: [f64; 3], low: f64, high: f64) -> Self {
        // Far out, or in a short interval, the differences are mostly rounding.
        let mean = (first - mass).exp().max(low).min(high);
        let variance =
            ((second - mass).exp() - mean * mean).max(0.0).min((high - low).powi(2) / 4.0);
        Self { log_probability: mass, mean, variance }
    }

    /// Like [`Self::from_log_moments`] for a count, where the last sum is of `x (x - 1) f(x)`.
    pub fn from_log_factorial_moments(
        [mass, first, second]: [f64; 3],
        low: f64,
        high: f64,
    ) -> Self {
        let top = first.max(second).max(f64::MIN);
        let square = top + ((first - top).exp() + (second - top).exp()).ln();
        Self::from_log_moments([mass, first, square], low, high)
    }
}

/// The exponential with `rate` on `low..high`, where `0 <= low < high`.
pub fn exponential(rate: f64, low: f64, high: f64) -> Truncated {
    let (width, span) = (high - low, rate * (high - low));
    let (mean, variance) = match span {
        // The closed form cancels here, so its series is used.
        ..0.02 => (
            width * (0.5 - span / 12.0 + span.powi(3) / 720.0),
            width * width * (1.0 / 12.0 - span * span / 240.0 + span.powi(4) / 6048.0),
        ),
        ..700.0 => {
            let cut = span / span.exp_m1();
            ((1.0 - cut) / rate, (1.0 - cut * (cut + span)) / (rate * rate))
        }
        _ => (rate.recip(), rate.powi(-2)),
    };
    Truncated { log_probability: (-(-span).exp_m1()).ln() - rate * low, mean: low + mean, variance }
}

/// The standard normal on `low..high`.
pub fn normal(low: f64, high: f64) -> Truncated {
    normal_of_width(low, high, high - low)
}

/// Like [`normal`], but takes the `width`, since `high - low` may have lost it to rounding.
pub fn normal_of_width(low: f64, high: f64, width: f64) -> Truncated {
    if low + high < 0.0 {
        let mirrored = normal_of_width(-high, -low, width);
        return Truncated { mean: -mirrored.mean, ..mirrored };
    }
    let log_peak = -(LN_TAU + low * low) / 2.0;
    if width < 1e-4 * low.max(1.0) || low > 300.0 {
        // In a short interval or far in the tail, the normal is close to an exponential.
        let rate = (low + (width / 2.0).min(2.0 / low.abs())).max(1e-100);
        let within = exponential(rate, 0.0, width);
        let log_probability = log_peak + within.log_probability - rate.ln();
        return Truncated { log_probability, mean: low + within.mean, variance: within.variance };
    }
    // The densities at both ends, each divided by the interval's probability.
    let (log_probability, at_low, at_high) = if low > 0.0 {
        let fall = (-width * (low + high) / 2.0).exp();
        let mass = mills_ratio(low) - if fall > 0.0 { fall * mills_ratio(high) } else { 0.0 };
        (log_peak + mass.ln(), mass.recip(), fall / mass)
    } else {
        let mass = (libm::erf(high * FRAC_1_SQRT_2) - libm::erf(low * FRAC_1_SQRT_2)) / 2.0;
        let density = |z: f64| (-(LN_TAU + z * z) / 2.0).exp() / mass;
        (mass.ln(), density(low), density(high))
    };
    let mean = at_low - at_high;
    let pull = |density: f64, end: f64| if density > 0.0 { density * (end - mean) } else { 0.0 };
    Truncated {
        log_probability,
        mean,
        variance: (1.0 + pull(at_low, low) - pull(at_high, high)).max(0.0),
    }
}

/// A standard normal's probability of lying farther from 0 than `z`, times `exp(z^2 / 2)`.
pub fn scaled_tails(z: f64) -> f64 {
    mills_ratio(z.abs()) * (2.0 / std::f64::consts::PI).sqrt()
}

/// The log of a tail probability in an exponential family, by the saddlepoint approximation of
/// Barndorff-Nielsen. It takes the `deviance` of the tail's end, and its `wald` statistic.
pub fn saddlepoint_tail(deviance: f64, wald: f64) -> f64 {
    match deviance.max(0.0).sqrt() {
        root if root < 1e-3 => 0.5_f64.ln(),
        root if !root.is_finite() => f64::NEG_INFINITY,
        root => normal(root + (wald.abs() / root).ln() / root, f64::INFINITY).log_probability,
    }
}

/// The upper tail over the density, for `z >= 0`.
fn mills_ratio(z: f64) -> f64 {
    if z < 6.0 {
        return libm::erfc(z * FRAC_1_SQRT_2) / 2.0 * ((LN_TAU + z * z) / 2.0).exp();
    }
    // Laplace's continued fraction.
    (1..=24).rev().fold(z, |rest, depth| z + f64::from(depth) / rest).recip()
}

/// The Poisson with this `mean` on the whole numbers `low..=high`.
pub fn poisson(mean: f64, low: f64, high: f64) -> Truncated {
    const MOST_TERMS: f64 = 3e4;
    if mean == 0.0 {
        let log_probability = if low == 0.0 { 0.0 } else { f64::NEG_INFINITY };
        return Truncated { log_probability, mean: low, variance: 0.0 };
    }
    if (low, high) == (1.0, f64::INFINITY) {
        let probability = -(-mean).exp_m1();
        let within = mean / probability;
        let variance = (within * (1.0 - within * (-mean).exp())).max(0.0);
        return Truncated { log_probability: probability.ln(), mean: within, variance };
    }
    let (peak, deviation) = (mean.floor().clamp(low, high), mean.sqrt());
    let terms = (9.0 * deviation).min(high - low).min(40.0 / (peak / mean).ln().abs());
    if terms > MOST_TERMS {
        // This takes a mean above ten million and an interval near it: normal to four digits.
        let z = normal((low - 0.5 - mean) / deviation, (high + 0.5 - mean) / deviation);
        return Truncated { mean: mean + deviation * z.mean, variance: mean * z.variance, ..z };
    }
    // Sums outwards from the greatest term, relative to it, with moments about it.
    let mut sums = [1.0, 0.0, 0.0];
    for (step, end) in [(1.0, high), (-1.0, low)] {
        let (mut term, mut offset) = (1.0, 0.0);
        while step * (end - peak) > step * offset && term > 1e-18 * sums[0] {
            term *= if step > 0.0 { mean / (peak + offset + 1.0) } else { (peak + offset) / mean };
            offset += step;
            sums = [sums[0] + term, sums[1] + term * offset, sums[2] + term * offset * offset];
        }
    }
    let shift = sums[1] / sums[0];
    Truncated {
        log_probability: (peak * mean.ln() - mean - libm::lgamma(peak + 1.0) + sums[0].ln())
            .min(0.0),
        mean: peak + shift,
        variance: (sums[2] / sums[0] - shift * shift).max(0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From log-masses at points, relative to the greatest.
    fn summed(points: impl Iterator<Item = (f64, f64)> + Clone) -> Truncated {
        let top = points.clone().map(|point| point.1).fold(f64::MIN, f64::max);
        let total = |of: &dyn Fn(f64) -> f64| {
            points.clone().map(|(x, log)| of(x) * (log - top).exp()).sum::<f64>()
        };
        let (mass, origin) = (total(&|_| 1.0), points.clone().next().unwrap().0);
        let mean = origin + total(&|x| x - origin) / mass;
        Truncated {
            log_probability: top + mass.ln(),
            mean,
            variance: total(&|x| (x - mean).powi(2)) / mass,
        }
    }

    /// By Simpson's rule.
    fn integrated(low: f64, high: f64, log_density: impl Fn(f64) -> f64 + Copy) -> Truncated {
        const STEPS: usize = 20_000;
        let step = (high - low) / STEPS as f64;
        summed((0..=STEPS).map(move |at| {
            let weight = if at % STEPS == 0 { 1.0 } else { 2.0 + 2.0 * (at % 2) as f64 };
            let x = low + step * at as f64;
            (x, log_density(x) + (weight * step / 3.0).ln())
        }))
    }

    #[track_caller]
    fn assert_agree(got: Truncated, want: Truncated) {
        let within = |a: f64, b: f64, unit: f64| (a - b).abs() <= unit;
        let agree =
            within(
                got.log_probability,
                want.log_probability,
                1e-9 * want.log_probability.abs().max(1.0),
            ) && within(got.mean, want.mean, 1e-6 * want.variance.sqrt() + 1e-14 * want.mean.abs())
                && within(got.variance, want.variance, 1e-3 * want.variance);
        assert!(agree, "{got:?} is not {want:?}");
    }

    #[test]
    fn the_normal_matches_quadrature_near_and_far() {
        for low in
            [-5000.0, -60.0, -7.0, -0.5, -1e-6, 0.0, 0.3, 5.9, 6.1, 60.0, 290.0, 900.0, 5000.0_f64]
        {
            for width in [2e-6, 1e-3, 1.0, f64::INFINITY] {
                let high = low + width;
                let near = 0.0_f64.clamp(low, high);
                let reach = 40.0 / near.abs().max(4.0);
                let want = integrated(low.max(near - reach), high.min(near + reach), |z| {
                    -(LN_TAU + z * z) / 2.0
                });
                assert_agree(normal(low, high), want);
            }
        }
    }

    #[test]
    fn the_exponential_matches_quadrature() {
        for low in [0.0, 3.0, 1e4] {
            for width in [1e-5, 0.009, 0.011, 2.0, f64::INFINITY] {
                let want = integrated(low, low + width.min(20.0), |x| 2.0_f64.ln() - 2.0 * x);
                assert_agree(exponential(2.0, low, low + width), want);
            }
        }
    }

    #[test]
    fn the_poisson_matches_its_sum() {
        for mean in [1e-6, 0.7, 30.0, 2000.0_f64] {
            for (low, high) in [(0, 2), (1, 9000), (2, 9000), (25, 40), (5000, 9000)] {
                let log_mass = |count: i32| {
                    (
                        count.into(),
                        f64::from(count) * mean.ln() - mean - libm::lgamma(f64::from(count + 1)),
                    )
                };
                let open = if high == 9000 { f64::INFINITY } else { high.into() };
                assert_agree(poisson(mean, low.into(), open), summed((low..=high).map(log_mass)));
            }
        }
        assert!((poisson(1e15, 1e15, f64::INFINITY).log_probability - 0.5_f64.ln()).abs() < 1e-6);
    }
}
