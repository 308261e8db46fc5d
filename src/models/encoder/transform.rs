//! The power transform that removes a column's skew, and turns its values into z-scores.
//!
//! Between two fences the transform is a power or a log (Box and Cox 1964). Beyond them it goes on
//! smoothly like a log, so it maps all numbers to all numbers: densities keep their sum, any value
//! has one, and an outlier has little pull.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The share of the values at each end that has no say in the power or in the scale.
const WINSORISED: f64 = 0.025;
/// How far the fences lie beyond those ends, in standard deviations.
const MARGIN: f64 = 2.0;
/// What a second mode must add to the log-likelihood of each value before it counts.
const SPLIT_PENALTY: f64 = 0.2;
/// The least share of the values that is a mode and no tail.
const LEAST_MODE: f64 = 0.1;
const POWERS: [f64; 3] = [0.5, 0.25, 0.0];

/// A number's z-score is `((x - origin)^power - centre) / spread` from `low` to `high`, with
/// a log for the power 0. Beyond those, it goes on as the `asinh` of its tangent. Where `spread` is
/// negative, the column is skewed to the left and `origin - x` takes the place of `x - origin`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Transform {
    pub origin: f64,
    pub power: f64,
    pub centre: f64,
    pub spread: f64,
    pub low: f64,
    pub high: f64,
}

impl Transform {
    /// The transforms that may suit a `sample` of ascending values, each with its weight. Each comes
    /// with what it adds to the log-likelihood of a value under a normal. The linear one is first.
    pub fn candidates(sample: &[(f64, f64)]) -> Vec<(Self, f64)> {
        let mirrored = Vec::from_iter(sample.iter().rev().map(|&(value, weight)| (-value, weight)));
        let mirror = |(Self { origin, power, centre, spread, low, high }, gain)| {
            (Self { origin: -origin, power, centre, spread: -spread, low: -high, high: -low }, gain)
        };
        let mut all = Self::rightward(sample);
        if all.len() == 1 {
            all.extend(Self::rightward(&mirrored).into_iter().skip(1).map(mirror));
        }
        all
    }

    /// The candidates for a long right tail.
    fn rightward(sample: &[(f64, f64)]) -> Vec<(Self, f64)> {
        let (lowest, highest) = (sample[0].0, sample[sample.len() - 1].0);
        let ends = [WINSORISED, 1.0 - WINSORISED].map(|share| quantile(sample, share));
        let [low, high] = if ends[0] < ends[1] { ends } else { [lowest, highest] };
        let standardised = |origin: f64, power: f64| {
            let raw = Self { origin, power, centre: 0.0, spread: 1.0, low, high };
            let centre = mean(sample, |value| raw.within(value.clamp(low, high)));
            let reach = (raw.within(high) - raw.within(low)).max(1e-150);
            let variance = mean(sample, |value| {
                ((raw.within(value.clamp(low, high)) - centre) / reach).powi(2)
            });
            Self {
                centre,
                spread: if variance > 0.0 {
                    reach * variance.max(1e-4).sqrt()
                } else {
                    low.abs().max(1.0)
                },
                ..raw
            }
        };
        // Standardised values are equally likely under one normal, so the slopes decide. A column
        // with two modes is judged under two normals, or it would pass for skewed.
        let likelihood = |transform: &Self| {
            let standard =
                |&(value, weight): &(f64, f64)| (transform.within(value.clamp(low, high)), weight);
            mean(sample, |value| transform.slope(value.clamp(low, high)).ln())
                + (gain_of_split(&Vec::from_iter(sample.iter().map(standard))) - SPLIT_PENALTY)
                    .max(0.0)
        };

        let (linear, origin) = (standardised(low, 1.0), origin(sample, low));
        let mut all = vec![(linear.widened(), 0.0)];
        // A column that is not skewed to the right cannot gain.
        if origin < low && mean(sample, |value| linear.within(value.clamp(low, high)).powi(3)) > 0.1
        {
            let (powers, bar) =
                (POWERS.into_iter().map(|power| standardised(origin, power)), likelihood(&linear));
            all.extend(powers.map(|other| (other.widened(), likelihood(&other) - bar)));
        }
        all
    }

    fn widened(self) -> Self {
        let [low, high] = [self.within(self.low) - MARGIN, self.within(self.high) + MARGIN]
            .map(|z| self.inverse_within(z));
        // A root has no values below its origin, and is ever steeper near it.
        let least =
            if self.power == 1.0 { f64::MIN } else { self.origin + (self.low - self.origin) / 8.0 };
        Self { low: low.max(least), high, ..self }
    }

    pub fn is_valid(&self) -> bool {
        let ends = [self.low, self.high].map(|end| (self.within(end), self.slope(end)));
        (0.0..=1.0).contains(&self.power)
            && self.low <= self.high
            && (self.power == 1.0 || self.distance(self.low).min(self.distance(self.high)) > 0.0)
            && ends.iter().all(|(z, slope)| z.abs() < 1e6 && slope.is_normal() && *slope > 0.0)
    }

    /// The z-score.
    #[inline]
    pub fn apply(&self, value: f64) -> f64 {
        let edge = value.clamp(self.low, self.high);
        self.within(edge) + if edge == value { 0.0 } else { self.excess(value, edge).asinh() }
    }

    /// Replaces each of the `values` by its z-score. NaN stays.
    pub fn apply_to_all(&self, values: &mut [f64]) {
        let outside =
            values.iter().filter(|&&value| (value < self.low) | (value > self.high)).count();
        match self.power {
            // With the power known and no value beyond a fence, the loop runs in vectors.
            1.0 if outside == 0 => {
                values.iter_mut().for_each(|x| *x = Self { power: 1.0, ..*self }.within(*x))
            }
            0.5 if outside == 0 => {
                values.iter_mut().for_each(|x| *x = Self { power: 0.5, ..*self }.within(*x))
            }
            _ => values.iter_mut().filter(|x| !x.is_nan()).for_each(|x| *x = self.apply(*x)),
        }
    }

    /// The log of the transform's slope, which turns a density of z-scores into the user's.
    pub fn log_slope(&self, value: f64) -> f64 {
        let edge = value.clamp(self.low, self.high);
        self.slope(edge).ln()
            - if edge == value { 0.0 } else { self.excess(value, edge).hypot(1.0).ln() }
    }

    /// The value for the z-score `z`. It may be infinite.
    pub fn invert(&self, z: f64) -> f64 {
        let beyond = |edge: f64| edge + (z - self.within(edge)).sinh() / self.slope(edge);
        match z {
            _ if z < self.within(self.low) => beyond(self.low),
            _ if z > self.within(self.high) => beyond(self.high),
            _ => self.inverse_within(z),
        }
    }

    fn excess(&self, value: f64, edge: f64) -> f64 {
        ((value - edge) * self.slope(edge)).clamp(-1e150, 1e150)
    }

    /// How far `value` lies from the origin, in the direction of the column's long tail.
    #[inline]
    fn distance(&self, value: f64) -> f64 {
        (value - self.origin) * self.spread.signum()
    }

    #[inline]
    fn within(&self, value: f64) -> f64 {
        let shifted = self.distance(value);
        let powered = match self.power {
            1.0 => shifted,
            0.0 => shifted.ln(),
            0.5 => shifted.sqrt(),
            0.25 => shifted.sqrt().sqrt(),
            power => shifted.powf(power),
        };
        (powered - self.centre) / self.spread
    }

    fn slope(&self, value: f64) -> f64 {
        let shifted = self.distance(value);
        let slope = match self.power {
            1.0 => 1.0,
            0.0 => shifted.recip(),
            0.5 => 0.5 / shifted.sqrt(),
            0.25 => 0.25 * shifted.sqrt().sqrt() / shifted,
            power => power * shifted.powf(power - 1.0),
        };
        slope / self.spread.abs()
    }

    fn inverse_within(&self, z: f64) -> f64 {
        let powered = self.centre + self.spread * z;
        self.origin
            + self.spread.signum()
                * match self.power {
                    1.0 => powered,
                    0.0 => powered.exp(),
                    0.5 => powered.max(0.0).powi(2),
                    0.25 => powered.max(0.0).powi(4),
                    power => powered.max(0.0).powf(power.recip()),
                }
    }
}

/// Zero for amounts that are above it. Otherwise a small step below the `low` end, as in `log(1 + x)`.
fn origin(sample: &[(f64, f64)], low: f64) -> f64 {
    let above = &sample[sample.partition_point(|cell| cell.0 <= low)..];
    match above {
        _ if low > 0.0 => 0.0,
        [] => low,
        _ => low - (quantile(above, 0.1) - low),
    }
}

/// The most that a cut adds to the mean log-likelihood of ascending z-scores, where each side
/// gets a normal and both have one variance.
fn gain_of_split(sample: &[(f64, f64)]) -> f64 {
    let total: f64 = sample.iter().map(|cell| cell.1).sum();
    let (mut share, mut sum) = (0.0, 0.0);
    let gain = |&(value, weight): &(f64, f64)| {
        (share, sum) = (share + weight / total, sum + weight / total * value);
        let (rest, between) = (1.0 - share, sum * sum / (share * (1.0 - share)));
        let gain = share * share.ln() + rest * rest.ln() - (1.0 - between).max(1e-4).ln() / 2.0;
        if (LEAST_MODE..=1.0 - LEAST_MODE).contains(&share) { gain } else { 0.0 }
    };
    sample.iter().map(gain).fold(0.0, f64::max)
}

/// The value that this `share` of the weight of an ascending `sample` lies below.
pub fn quantile(sample: &[(f64, f64)], share: f64) -> f64 {
    let mut left = share * sample.iter().map(|cell| cell.1).sum::<f64>();
    let passed = sample.iter().find(|cell| {
        left -= cell.1;
        left < 0.0
    });
    passed.unwrap_or(&sample[sample.len() - 1]).0
}

/// The weighted mean of a function of the values.
pub fn mean(sample: &[(f64, f64)], of: impl Fn(f64) -> f64) -> f64 {
    let total: f64 = sample.iter().map(|cell| cell.1).sum();
    sample.iter().map(|&(value, weight)| weight / total * of(value)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{random, standard_normals};

    fn fitted(shape: impl Fn(f64) -> f64) -> Transform {
        let mut values =
            Vec::from_iter(standard_normals(2000, &mut random(1, 0)).into_iter().map(shape));
        values.sort_by(f64::total_cmp);
        let all =
            Transform::candidates(&Vec::from_iter(values.into_iter().map(|value| (value, 1.0))));
        all[crate::numeric::arg_max(
            all.iter().map(|(own, gain)| gain + 0.01 * f64::from(own.power == 1.0)),
        )]
        .0
    }

    #[test]
    fn the_power_undoes_the_skew() {
        assert_eq!(fitted(|z| 50.0 + 9.0 * z).power, 1.0);
        assert_eq!(fitted(|z| 7.0 * z.exp()).power, 0.0);
        assert_eq!(fitted(|z| 100.0 - z.exp()).power, 0.0);
        assert_eq!(fitted(|z| 20.0 + z + 8.0 * f64::from((1e4 * z).sin() > 0.5)).power, 1.0);
        assert_eq!(fitted(|z| (2.6 + z).max(0.1).powi(2)).power, 0.5);
    }

    #[test]
    fn the_inverse_and_the_slope_belong_to_the_transform_everywhere() {
        for transform in [
            fitted(|z| z),
            fitted(f64::exp),
            fitted(|z| 3.0 - z.exp()),
            fitted(|z| (2.6 + z).max(0.1).powi(2)),
        ] {
            assert!(transform.is_valid());
            for value in [-1e9, -3.0, 1e-4, 0.3, 2.0, 40.0, 900.0, 1e12_f64] {
                let (z, step) = (transform.apply(value), 1e-6 * value.abs());
                assert!((transform.invert(z) / value - 1.0).abs() < 1e-9);
                let slope =
                    (transform.apply(value + step) - transform.apply(value - step)) / (2.0 * step);
                assert!((slope.ln() - transform.log_slope(value)).abs() < 1e-4, "at {value}");
            }
        }
    }
}
