//! Follows a metric's level and spread from row to row.
//!
//! A *residual* is a value less its cycles and its level, over its spread. The level moves over days.
//! An *error* is the residual less what the last few residuals lead one to expect. Each row's pull is
//! clipped, so that a spike moves nothing.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The rows that the short and the long running mean of the residuals take in. The activity is long too.
pub const WINDOWS: [f64; 2] = [8.0, 32.0];
/// The range of the activity, over the usual one, outside which the spread may have changed for good.
const USUAL_ACTIVITY: std::ops::Range<f64> = 0.6..1.3;

/// How many times its limit an error must be to be flagged whatever the rows around it are.
const GROSS: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SeriesFilter)]
pub struct Filter {
    /// The usual seconds between rows.
    pub step: f64,
    /// The level's trend, per second.
    pub slope: f64,
    /// The level's half-life, in seconds.
    pub memory: f64,
    /// The seconds after which a change is the new normal.
    pub patience: f64,
    /// The share of an error that carries over to the next row, from 0 to 1.
    pub smoothing: f64,
    /// The variance of the residuals, over that of the errors.
    pub wander: f64,
    /// The lowest and the highest residual that count in full.
    pub residuals: [f64; 2],
    /// The same for errors.
    pub errors: [f64; 2],
    /// The short mean beyond which the level may have changed for good.
    pub shift: f64,
    /// The usual change of the error from one row to the next, over the root of 2.
    pub activity: f64,
    /// The usual size of an error.
    pub size: f64,
}

/// What a filter remembers of the rows so far.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SeriesState)]
pub struct State {
    /// Of the last row, in seconds since 1970.
    pub time: f64,
    pub level: f64,
    /// What the spread is multiplied by, since it grew for good.
    pub scale: f64,
    /// The residual that the next row is expected to have.
    pub recent: f64,
    /// The short and the long running mean of the residuals.
    pub means: [f64; 2],
    /// The running mean of the errors' changes, which a shift of the level leaves as it is.
    pub activity: f64,
    /// The running mean of the errors' sizes, which also grows where the cycles no longer fit.
    pub size: f64,
    /// The last error.
    pub error: f64,
    /// When the level was last as usual.
    pub level_since: f64,
    /// When the activity was last as usual.
    pub activity_since: f64,
    /// The running mean of the distances from the level since then.
    pub distance: f64,
}

/// What a filter expects at some time, before it sees the value.
#[derive(Clone, Copy)]
pub struct Outlook {
    pub time: f64,
    pub level: f64,
    pub recent: f64,
    /// What a residual and an error grow by after a gap.
    pub widening: [f64; 2],
    /// The rows that the gap lacks.
    gap: f64,
}

/// The figures by which a row is judged.
#[derive(Clone, Copy)]
pub struct Views {
    pub error: f64,
    pub residual: f64,
    pub means: [f64; 2],
    /// The log of the activity over the usual one.
    pub activity: f64,
}

/// What two neighbouring errors add to the activity. It is at most as much as the `limits` of an error.
#[inline]
pub fn change([last, error]: [f64; 2], [low, high]: [f64; 2]) -> f64 {
    ((error - last).abs() * std::f64::consts::FRAC_1_SQRT_2).min(high.max(-low))
}

impl Filter {
    pub fn is_valid(&self) -> bool {
        let is_range = |[low, high]: [f64; 2]| low <= high && low.abs().max(high.abs()) < 1e30;
        [self.step, self.memory, self.patience, self.wander, self.activity, self.size]
            .iter()
            .all(|size| (1e-30..1e30).contains(size))
            && (0.0..=1.0).contains(&self.smoothing)
            && self.wander >= 1.0
            && self.memory >= self.step
            && self.slope.abs() < 1e30
            && is_range(self.residuals)
            && is_range(self.errors)
    }

    /// The state of a series that is at this `level` at this `time`, and of which no row is known.
    pub fn start(&self, time: f64, level: f64) -> State {
        State {
            time,
            level,
            scale: 1.0,
            activity: self.activity,
            size: self.size,
            level_since: time,
            activity_since: time,
            ..State::default()
        }
    }

    #[inline]
    pub fn outlook(&self, state: &State, time: f64) -> Outlook {
        let elapsed = (time - state.time).max(0.0);
        let (level, gap) =
            (state.level + self.slope * elapsed, (elapsed / self.step - 1.5).max(0.0));
        if gap == 0.0 {
            return Outlook { time, level, recent: state.recent, widening: [1.0; 2], gap };
        }
        // The recent residual fades as in an autoregression, and a level that wanders goes on doing so.
        let kept = (-gap * self.smoothing / self.wander).exp();
        let drift = 1.0 + (1.0 - self.wander.recip()) * gap * self.step / self.memory;
        let widening =
            [drift, drift * (1.0 + (self.wander - 1.0) * (1.0 - kept * kept))].map(f64::sqrt);
        Outlook { time, level, recent: kept * state.recent, widening, gap }
    }

    /// Takes in a `value` less its cycles, whose spread has this `factor` at its time of day.
    #[inline]
    pub fn observe(&self, state: &mut State, outlook: Outlook, value: f64, factor: f64) -> Views {
        let Outlook { time, level, recent, widening, gap } = outlook;
        if gap > 0.0 {
            let kept = WINDOWS.map(|window| (-gap / window).exp());
            state.means = [0, 1].map(|at| kept[at] * state.means[at]);
            state.activity = self.activity + kept[1] * (state.activity - self.activity);
            state.size = self.size + kept[1] * (state.size - self.size);
            // Nothing was seen to last during the gap.
            state.level_since += gap * self.step;
            state.activity_since += gap * self.step;
        }
        let spread = factor * state.scale;
        let distance = (value - level) / spread;
        let (residual, error) = (distance / widening[0], (distance - recent) / widening[1]);
        let pull = residual.clamp(self.residuals[0], self.residuals[1]);
        // When an outage ends, the running means must not go on blaming ordinary rows for it.
        let was_gross = !(self.errors[0]..=self.errors[1]).contains(&(state.error / GROSS));
        if was_gross && pull == residual && state.means[0] * state.error.signum() > self.shift {
            state.means = [0.0; 2];
        }
        state.means = [0, 1].map(|at| state.means[at] + (pull - state.means[at]) / WINDOWS[at]);
        state.activity += (change([state.error, error], self.errors) - state.activity) / WINDOWS[1];
        state.size += (error.clamp(self.errors[0], self.errors[1]).abs() - state.size) / WINDOWS[1];
        // A tenth of the usual activity is added, so that a flat line has a finite log.
        let activity = (state.activity / self.activity + 0.1).ln();
        let views = Views { error, residual, means: state.means, activity };

        // One large error is taken for a spike, and a second on the same side for a jump.
        let side = |error: f64| i8::from(error > self.errors[1]) - i8::from(error < self.errors[0]);
        let is_followed = side(error) == 0 || side(error) == side(state.error);
        let moved = std::f64::consts::LN_2 * self.step / self.memory * pull;
        state.recent =
            recent + if is_followed { self.smoothing * (distance - recent) } else { 0.0 };
        state.recent -= if self.smoothing > 0.0 { moved } else { 0.0 };
        (state.time, state.level, state.error) = (time, level + moved * spread, error);
        self.settle(state, value - state.level);
        views
    }

    /// Makes a level or a spread that has lasted the new normal.
    #[inline]
    fn settle(&self, state: &mut State, distance: f64) {
        if state.means[0].abs() <= self.shift {
            (state.level_since, state.distance) = (state.time, 0.0);
        } else {
            let rows = ((state.time - state.level_since) / self.step).clamp(1.0, WINDOWS[1]);
            state.distance += (distance - state.distance) / rows;
            if state.time - state.level_since > self.patience {
                *state = State {
                    scale: state.scale,
                    ..self.start(state.time, state.level + state.distance)
                };
            }
        }
        let ratio = (state.activity / self.activity).max(state.size / self.size);
        // Errors that have long lain on one side are a change of level, and not of spread.
        let is_shifted = state.time - state.level_since > self.patience / 2.0;
        if USUAL_ACTIVITY.contains(&ratio) {
            state.activity_since = state.time;
        } else if self.has_lasted(state) && !is_shifted && (ratio > 1.0 || state.scale > 1.0) {
            let scale = (state.scale * ratio).clamp(1.0, 1e12);
            (state.recent, state.size) = (state.recent * state.scale / scale, self.size);
            (state.scale, state.activity, state.activity_since) =
                (scale, self.activity, state.time);
        }
    }

    /// Whether the activity has been unusual for so long that it is no news.
    pub fn has_lasted(&self, state: &State) -> bool {
        state.time - state.activity_since > self.patience
    }
}

impl State {
    pub fn is_valid(&self) -> bool {
        let figures =
            [self.time, self.level, self.recent, self.means[0], self.means[1], self.distance];
        figures
            .iter()
            .chain([&self.error, &self.level_since, &self.activity_since])
            .all(|figure| figure.abs() < 1e30)
            && (1.0..1e30).contains(&self.scale)
            && [self.activity, self.size].iter().all(|size| (0.0..1e30).contains(size))
    }
}
