//! All that a model knows of one metric of one key.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cycle::Cycle;
use super::extremes::Extremes;
use super::filter::{Filter, State};
use super::noise::Noise;
use super::units::Reading;
use crate::data::Moment;
use crate::models::encoder::Transform;

/// The most earlier levels that are kept.
pub const MOST_LEVELS: usize = 48;

/// One metric of one key. Its figures are in the z-scores of its `transform`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Baseline {
    /// The rows that it has learned from, less what updates have forgotten.
    pub rows: f64,
    /// For a counter, which is judged by its rise per second: the time and the value of its last row.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<f64>>)]
    pub counter: Option<Reading>,
    /// Whether no value was below 0, so that no band is.
    pub is_non_negative: bool,
    /// Whether its cycles are those of another key, since its own history is short.
    pub is_borrowed: bool,
    pub transform: Transform,
    /// They add up.
    pub cycles: Vec<Cycle>,
    /// What the spread is multiplied by at each time of day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spread: Option<Cycle>,
    pub filter: Filter,
    /// The least standard deviation of an error, which follows from the rounding of the values.
    pub floor: f64,
    pub noise: Noise,
    /// Of the residual, its short and its long running mean, the activity, and the z-score less the level.
    pub extremes: [Extremes; 5],
    /// The incidents among the rows of updates, which count for less as they age.
    pub incidents: f64,
    /// Some earlier times with their levels, for judging rows of the past.
    pub levels: Vec<[f64; 2]>,
    pub state: State,
}

impl Baseline {
    /// What the cycles add at a `local` time, and what the spread is multiplied by.
    #[inline]
    pub fn season(&self, local: f64) -> (f64, f64) {
        let at = |cycle: &Cycle| cycle.at(local, self.filter.step);
        (self.cycles.iter().map(at).sum(), self.spread.as_ref().map_or(1.0, at))
    }

    /// The value, or a counter's rate, for a z-score.
    pub fn value(&self, z: f64) -> f64 {
        self.transform.invert(z).clamp(if self.is_non_negative { 0.0 } else { -1e300 }, 1e300)
    }

    /// The usual value at a `moment`, with no regard to the last few rows.
    pub fn usual(&self, moment: Moment) -> f64 {
        self.value(self.level_at(moment.instant) + self.season(moment.local).0)
    }

    /// For each of some `moments`: that value, and the ends of the band that leaves out this `share`.
    pub fn usual_bands(&self, moments: &[Moment], share: f64) -> Vec<[f64; 3]> {
        let [low, high] = self
            .noise
            .band(share)
            .map(|error| error * self.state.scale * self.filter.wander.sqrt());
        let band = |moment: &Moment| {
            let (season, factor) = self.season(moment.local);
            [0.0, low, high]
                .map(|error| self.value(self.level_at(moment.instant) + season + factor * error))
        };
        moments.iter().map(band).collect()
    }

    /// The last level that is known at or before `time`, carried forward by the trend.
    pub fn level_at(&self, time: f64) -> f64 {
        let earlier = self.levels.partition_point(|level| level[0] <= time).saturating_sub(1);
        let known = self.levels.get(earlier).filter(|_| time < self.state.time);
        let [since, level] = known.copied().unwrap_or([self.state.time, self.state.level]);
        level + self.filter.slope * (time - since)
    }

    pub fn numbers_held(&self) -> usize {
        let slots: usize =
            self.cycles.iter().chain(&self.spread).map(|cycle| cycle.values.len()).sum();
        100 + slots / 2 + 2 * self.levels.len()
    }

    pub fn is_valid(&self) -> bool {
        let mut figures = self.levels.iter().flatten().chain(self.counter.iter().flatten());
        self.transform.is_valid()
            && self.transform.spread > 0.0
            && self.cycles.iter().chain(&self.spread).all(Cycle::is_valid)
            && self.spread.iter().flat_map(|cycle| &cycle.values).all(|&factor| factor > 1e-3)
            && self.filter.is_valid()
            && self.noise.is_valid()
            && self.extremes.iter().all(Extremes::is_valid)
            && self.state.is_valid()
            && figures.all(|figure| figure.abs() <= 1e100)
            && [self.rows, self.floor].iter().all(|size| (1e-30..1e30).contains(size))
            && (0.0..1e30).contains(&self.incidents)
    }
}
