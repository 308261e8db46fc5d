//! How far a running figure strays in ordinary times.
//!
//! Neighbouring rows share most of a running mean, so a history has too few of them to fit a mixture
//! to. Such a figure is odd only where it is both far out for a normal, and near its own record.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::filter::{Views, WINDOWS};
use super::quantiles::{mean, quantiles};
use crate::models::scoring::alerting::SERIES_THRESHOLD;
use crate::models::scoring::reasons::log_normal_tails;

/// The power by which the tail falls around the record.
const TAIL_INDEX: f64 = 6.0;
/// About how many independent figures a row is judged by. Each one's tail is multiplied by that.
const FIGURES: f64 = 3.0;
/// Within so many deviations, a figure is not worth ranking.
const ORDINARY: f64 = 2.0;

/// The figures beside the error: the residual, its two running means, the activity, and the z-score
/// less the level, which breaks its record where the metric does.
pub type Figures = [f64; 5];
pub const RESIDUAL: usize = 0;
pub const ACTIVITY: usize = 3;
pub const HEIGHT: usize = 4;
/// The rows that each figure takes in.
pub const ROWS: Figures = [1.0, WINDOWS[0], WINDOWS[1], WINDOWS[1], 1.0];

/// `height` is the z-score less the level.
#[inline]
pub fn figures(views: Views, height: f64) -> Figures {
    [views.residual, views.means[0], views.means[1], views.activity, height]
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SeriesExtremes)]
pub struct Extremes {
    pub median: f64,
    /// The standard deviation below the median, and that above.
    pub deviations: [f64; 2],
    /// The farthest ordinary distance below the median, and that above.
    pub records: [f64; 2],
}

impl Extremes {
    /// Of a figure that takes in so many `rows`, whose deviation is at least `floor`. The `median` is
    /// that of its `values`, unless it is given.
    pub fn of(values: &[f64], median: Option<f64>, rows: f64, floor: f64) -> Self {
        let [low, own, high] = quantiles(values.iter().copied(), [0.01, 0.5, 0.99]);
        let median = median.unwrap_or(own);
        // The deviation is widened by about three of its standard errors.
        let doubt = 1.1 + 2.0 * (rows / values.len().max(1) as f64).sqrt();
        let deviation = |sign: f64| {
            let squares = values
                .iter()
                .map(|value| (sign * (value.clamp(low, high) - median)).max(0.0).powi(2));
            (2.0 * mean(squares)).sqrt().max(floor) * doubt
        };
        let record =
            |sign: f64| values.iter().map(|value| sign * (value - median)).fold(floor, f64::max);
        Self { median, deviations: [-1.0, 1.0].map(deviation), records: [-1.0, 1.0].map(record) }
    }

    /// These extremes, where `new` ones have this `share` of the weight. An old record fades as fast.
    pub fn blended(self, new: Self, share: f64) -> Self {
        let deviation = |side: usize| {
            ((1.0 - share) * self.deviations[side].powi(2) + share * new.deviations[side].powi(2))
                .sqrt()
        };
        let record =
            |side: usize| (self.records[side] * (1.0 - share / 2.0)).max(new.records[side]);
        Self { deviations: [0, 1].map(deviation), records: [0, 1].map(record), ..self }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self {
            deviations: self.deviations.map(|own| own * factor),
            records: self.records.map(|own| own * factor),
            ..self
        }
    }

    pub fn is_valid(&self) -> bool {
        self.median.abs() < 1e30
            && self.deviations.iter().chain(&self.records).all(|size| (1e-30..1e30).contains(size))
    }

    /// The lowest and the highest figure whose tail probability is at least `share`.
    pub fn range(&self, share: f64) -> [f64; 2] {
        // Newton's method, with the slope that the log of a normal's tail has far out.
        let step = |z: f64, _| z + (log_normal_tails(z) - (share / FIGURES).ln()) / (z + z.recip());
        let z = (0..4).fold(4.0, step).max(ORDINARY);
        let past_record = (SERIES_THRESHOLD / share).powf(TAIL_INDEX.recip());
        let reach = |side: usize| (z * self.deviations[side]).max(past_record * self.records[side]);
        [self.median - reach(0), self.median + reach(1)]
    }

    /// The log of the tail probability of a figure that lies this `distance` above the median.
    #[inline]
    pub fn log_tail(&self, distance: f64) -> f64 {
        let side = usize::from(distance > 0.0);
        let z = distance.abs() / self.deviations[side];
        if z < ORDINARY {
            return 0.0;
        }
        let by_record =
            SERIES_THRESHOLD.ln() + TAIL_INDEX * (self.records[side] / distance.abs()).ln();
        (log_normal_tails(z) + FIGURES.ln()).max(by_record).min(0.0)
    }
}
