//! The incomplete gamma and beta functions in log space, so that far tails keep their digits.

use super::truncated::saddlepoint_tail;

const MOST_TERMS: usize = 20_000;
const PRECISION: f64 = 1e-16;

/// The log-probabilities of lying at or below a point, and above it.
#[derive(Clone, Copy, Debug)]
pub struct LogTails {
    pub below: f64,
    pub above: f64,
}

/// `ln(1 - exp(log))`
pub fn log_complement(log: f64) -> f64 {
    match log.min(0.0) {
        log if log > -std::f64::consts::LN_2 => (-log.exp_m1()).ln(),
        log => (-log.exp()).ln_1p(),
    }
}

impl LogTails {
    /// The tails of a point below all values, and of one above all.
    pub const START: Self = Self { below: f64::NEG_INFINITY, above: 0.0 };
    pub const END: Self = Self::START.mirrored();

    pub fn from_above(above: f64) -> Self {
        Self { below: log_complement(above), above: above.min(0.0) }
    }

    pub const fn mirrored(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    /// The log-probability between this point and `high`, from the smaller tails for precision.
    pub fn up_to(self, high: Self) -> f64 {
        let (whole, part) = if self.above < high.below {
            (self.above, high.above)
        } else {
            (high.below, self.below)
        };
        if whole == f64::NEG_INFINITY { whole } else { whole + log_complement(part - whole) }
    }
}

/// `ln(gamma(start + count) / gamma(start) / start^count)`, which nears 0 as `start` grows.
pub fn log_rising_ratio(start: f64, count: f64) -> f64 {
    if start < 50.0 {
        return libm::lgamma(start + count) - libm::lgamma(start) - count * start.ln();
    }
    let stirling = |x: f64| {
        let square = (x * x).recip();
        (1.0 / 12.0 - square * (1.0 / 360.0 - square * (1.0 / 1260.0 - square / 1680.0))) / x
    };
    (start + count - 0.5) * (count / start).ln_1p() - count + stirling(start + count)
        - stirling(start)
}

pub fn log_beta(a: f64, b: f64) -> f64 {
    let (small, large) = (a.min(b), a.max(b));
    libm::lgamma(small) - log_rising_ratio(large, small) - small * large.ln()
}

/// `first + a1 / (b1 + a2 / (b2 + ...))` for the `terms` `(a, b)`, by Lentz's method.
fn continued_fraction(first: f64, terms: impl Fn(f64) -> (f64, f64)) -> f64 {
    let off_zero = |value: f64| if value.abs() < 1e-300 { 1e-300 } else { value };
    let (mut value, mut forward, mut backward) = (off_zero(first), off_zero(first), 0.0);
    for index in 1..MOST_TERMS {
        let (numerator, denominator) = terms(index as f64);
        backward = off_zero(denominator + numerator * backward).recip();
        forward = off_zero(denominator + numerator / forward);
        value *= forward * backward;
        if (forward * backward - 1.0).abs() <= 4.0 * PRECISION || value.is_nan() {
            break;
        }
    }
    value
}

/// The tails at `x` of the gamma distribution with this `shape` and a rate of 1.
pub fn gamma_tails(shape: f64, x: f64) -> LogTails {
    if x <= 0.0 {
        return LogTails::START;
    } else if x == f64::INFINITY {
        return LogTails::END;
    } else if shape > 1e6 {
        // The sums take thousands of terms here, and the approximation is good to nine digits.
        let excess = x / shape - 1.0;
        let tail = saddlepoint_tail(2.0 * shape * (excess - excess.ln_1p()), shape.sqrt() * excess);
        let tails = LogTails::from_above(tail);
        return if excess > 0.0 { tails } else { tails.mirrored() };
    }
    let log_front = shape * x.ln() - x - libm::lgamma(shape);
    if x > shape + 1.0 {
        let fraction =
            continued_fraction(x + 1.0 - shape, |n| (n * (shape - n), x + 1.0 - shape + 2.0 * n));
        return LogTails::from_above(log_front - fraction.ln());
    }
    let (mut term, mut sum) = (1.0, 1.0);
    for index in 1..MOST_TERMS {
        term *= x / (shape + index as f64);
        sum += term;
        if term < PRECISION * sum {
            break;
        }
    }
    LogTails::from_above(log_front + (sum / shape).ln()).mirrored()
}

/// The tails at `x` of the beta distribution. `rest` is `1 - x`, which may have more digits.
pub fn beta_tails(a: f64, b: f64, x: f64, rest: f64) -> LogTails {
    if x <= 0.0 {
        return LogTails::START;
    } else if rest <= 0.0 {
        return LogTails::END;
    }
    let lower_tail = |a: f64, b: f64, x: f64, rest: f64| {
        let log = |x: f64, rest: f64| if x < 0.5 { x.ln() } else { (-rest).ln_1p() };
        let fraction = continued_fraction(1.0, |n| {
            let m = (n / 2.0).floor();
            let top = if n % 2.0 == 0.0 { m * (b - m) } else { -(a + m) * (a + b + m) };
            (top * x / ((a + n - 1.0) * (a + n)), 1.0)
        });
        a * log(x, rest) + b * log(rest, x) - log_beta(a, b) - (a * fraction).ln()
    };
    // The fraction converges fast on the near side of the mean.
    match x * (b + 1.0) < rest * (a + 1.0) {
        true => LogTails::from_above(lower_tail(a, b, x, rest)).mirrored(),
        false => LogTails::from_above(lower_tail(b, a, rest, x)),
    }
}

#[cfg(test)]
mod tests {
    use special::{Beta as _, Gamma as _};

    use super::*;

    #[test]
    fn the_tails_agree_with_another_library() {
        for shape in [0.05, 0.7, 1.0, 3.5, 60.0, 900.0] {
            for ratio in [0.01, 0.5, 0.95, 1.05, 3.0] {
                let (tails, want) =
                    (gamma_tails(shape, ratio * shape), (ratio * shape).inc_gamma(shape));
                assert!((tails.below.exp() - want).abs() < 1e-7, "{shape} {ratio}");
                for other in [0.3, 2.0, 70.0] {
                    let x = ratio * shape / (ratio * shape + other);
                    let want = x.inc_beta(shape, other, shape.ln_beta(other));
                    let tails = beta_tails(shape, other, x, 1.0 - x);
                    assert!((tails.below.exp() - want).abs() < 1e-10, "{shape} {other} {ratio}");
                    assert!((tails.above.exp() - (1.0 - want)).abs() < 1e-10);
                }
            }
        }
    }

    #[test]
    fn far_tails_match_closed_forms() {
        // A shape of 2 has the upper tail (1 + x) exp(-x), and b = 1 the lower tail x^a.
        assert!((gamma_tails(2.0, 5000.0).above - (5001_f64.ln() - 5000.0)).abs() < 1e-10);
        assert!((beta_tails(400.0, 1.0, 0.01, 0.99).below - 400.0 * 0.01_f64.ln()).abs() < 1e-9);
        let between = gamma_tails(1.0, 900.0).up_to(gamma_tails(1.0, 901.0));
        assert!((between + 900.0 - (1.0 - (-1_f64).exp()).ln()).abs() < 1e-10);
        let [summed, saddlepoint] =
            [1e6, 1e6 + 1e-6].map(|shape| gamma_tails(shape, 1.002e6).above);
        assert!((summed - saddlepoint).abs() < 1e-6);
    }

    #[test]
    fn the_rising_ratio_is_a_sum_of_logs() {
        for start in [0.2, 49.0, 51.0, 1e6] {
            let naive: f64 = (0..7).map(|step| (f64::from(step) / start).ln_1p()).sum();
            assert!((log_rising_ratio(start, 7.0) - naive).abs() < 1e-12, "{start}");
        }
    }
}
