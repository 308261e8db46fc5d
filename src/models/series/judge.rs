//! Judges a metric's rows one after another, each by a baseline and the rows before it.

use super::baseline::Baseline;
use super::extremes::{self, ACTIVITY, Figures, ROWS};
use super::filter::{State, WINDOWS};
use super::samples::Sample;
use super::units::{self, Reading};
use crate::models::scoring::alerting::{Change, Direction};

/// The share of a running mean that a row's own residual must reach to be a part of that run. So a
/// run ends with its last odd row.
const OWN_PART: f64 = 0.3;

/// What a row should have been, and how odd it is. NaN stands for what is not known.
#[derive(Clone, Copy)]
pub struct Verdict {
    /// The expected value, and the lower and the upper end of its band.
    pub band: [f64; 3],
    pub log_tail: f64,
    pub change: Change,
    /// The value, or a counter's rate.
    pub value: f64,
    /// What that would be without the pull of the last few rows, which may be odd too.
    pub usual: f64,
    pub error: f64,
    pub figures: Figures,
}

impl Verdict {
    pub const NONE: Self = Self {
        band: [f64::NAN; 3],
        log_tail: f64::NAN,
        change: Change::Rose,
        value: f64::NAN,
        usual: f64::NAN,
        error: f64::NAN,
        figures: [f64::NAN; 5],
    };
}

pub struct Judge<'a> {
    baseline: &'a Baseline,
    direction: Direction,
    /// The errors at the ends of a band, where bands are wanted.
    band: Option<[f64; 2]>,
    pub state: State,
    pub counter: Option<Reading>,
    has_begun: bool,
}

impl<'a> Judge<'a> {
    /// A band leaves out this `share` of ordinary values.
    pub fn new(baseline: &'a Baseline, direction: Direction, share: Option<f64>) -> Self {
        let band = share.map(|share| baseline.noise.band(share));
        Self {
            baseline,
            direction,
            band,
            state: baseline.state,
            counter: baseline.counter,
            has_begun: false,
        }
    }

    /// At the first row and after a gap, takes up what the baseline knows of this `time`.
    fn resume(&mut self, time: f64) {
        let (baseline, filter) = (self.baseline, &self.baseline.filter);
        let is_after_gap = !self.has_begun || time - self.state.time > WINDOWS[1] * filter.step;
        if is_after_gap && time <= baseline.state.time {
            let since = time - WINDOWS[1] * filter.step;
            self.state =
                filter.start(since, baseline.level_at(time) - filter.slope * (time - since));
            self.state.scale = baseline.state.scale;
        } else if is_after_gap && self.state.time < baseline.state.time {
            (self.state, self.counter) = (baseline.state, baseline.counter);
        }
        self.has_begun = true;
    }

    /// The `sample` must not be earlier than the last one.
    pub fn next(&mut self, sample: Sample) -> Verdict {
        let (baseline, filter, time) =
            (self.baseline, &self.baseline.filter, sample.moment.instant);
        self.resume(time);
        let (outlook, (season, factor)) =
            (filter.outlook(&self.state, time), baseline.season(sample.moment.local));
        let (usual, spread) = (outlook.level + season, factor * self.state.scale);
        let mut verdict = Verdict { value: sample.value, ..Verdict::NONE };
        if let Some([low, high]) = self.band {
            let errors = [0.0_f64.max(low).min(high), low, high];
            verdict.band = errors.map(|error| {
                baseline.value(usual + spread * (outlook.recent + error * outlook.widening[1]))
            });
        }
        if let Some(last @ [since, value]) = self.counter {
            let seconds = if time > since { time - since } else { f64::NAN };
            verdict.value = units::rate(last, sample, filter.step).unwrap_or(f64::NAN);
            let is_unjudged = verdict.value.is_nan() && !sample.value.is_nan();
            verdict.band = verdict
                .band
                .map(|rate| if is_unjudged { f64::NAN } else { value + rate * seconds });
            self.counter = Some(if sample.value.is_nan() { last } else { [time, sample.value] });
        }
        if verdict.value.is_nan() {
            return verdict;
        }
        let z = baseline.transform.apply(verdict.value);
        let views = filter.observe(&mut self.state, outlook, z - season, factor);
        (verdict.error, verdict.usual) = (views.error, baseline.value(usual));
        verdict.figures = extremes::figures(
            views,
            (z - outlook.level) / (outlook.widening[0] * self.state.scale),
        );
        let (log_tail, sign) = baseline.noise.log_tail(views.error);
        (verdict.log_tail, verdict.change) =
            (if self.direction.counts(sign) { log_tail.min(0.0) } else { 0.0 }, Change::of(sign));
        // After a spike that the filter followed, the way back is a large error of an ordinary value.
        if sign * views.residual < OWN_PART * views.error.abs()
            && outlook.recent.abs() > filter.residuals[1].min(-filter.residuals[0])
        {
            verdict.log_tail = verdict.log_tail.max(baseline.extremes[0].log_tail(views.residual));
        }
        for (at, (extremes, figure)) in baseline.extremes.iter().zip(verdict.figures).enumerate() {
            let distance = figure - extremes.median;
            let is_large = views.error.abs() > filter.activity;
            let (counts, change) = match at {
                ACTIVITY if distance > 0.0 => {
                    (is_large && self.direction.counts(sign), Change::Erratic)
                }
                ACTIVITY => (
                    !is_large
                        && self.direction == Direction::Both
                        && !filter.has_lasted(&self.state),
                    Change::Steady,
                ),
                _ => {
                    let is_part = ROWS[at] == 1.0
                        || views.residual * distance.signum() > OWN_PART * distance.abs();
                    (is_part && self.direction.counts(distance), Change::of(distance))
                }
            };
            let log_tail = if counts { extremes.log_tail(distance) } else { 0.0 };
            if log_tail < verdict.log_tail {
                (verdict.log_tail, verdict.change) = (log_tail, change);
            }
        }
        verdict
    }
}
