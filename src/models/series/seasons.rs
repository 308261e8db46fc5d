//! Finds the trend and the cycles that a metric's history bears out.

use super::cycle::{self, Cycle, Estimate};
use super::periods;
use super::quantiles::{mean, median};
use crate::data::timestamps::{DAY, HOUR, weekday_of};
use crate::models::error::{ModelError, Result};

pub const WEEK: f64 = 7.0 * DAY;
pub const YEAR: f64 = 365.2425 * DAY;
/// How many times a cycle must have come round, so that one round can be predicted from another.
pub const LEAST_ROUNDS: f64 = 1.6;
/// A cycle is kept if it leaves at most this share of the held-out squared error.
const MOST_LEFT: f64 = 0.95;
/// The same for a period that was searched for, and so fits better by chance.
const MOST_LEFT_IF_FOUND: f64 = 0.85;
/// The most slots of a cycle: five minutes of a day. A week has half hours.
const MOST_SLOTS: usize = 288;
/// The t-statistic from which the steps from block to block are a trend.
const LEAST_TREND: f64 = 4.0;

pub struct Seasons<'a> {
    /// The rows' local times.
    times: &'a [f64],
    step: f64,
    pub cycles: Vec<Cycle>,
    /// The trend, per second.
    pub slope: f64,
    /// What the cycles and the trend leave of each value.
    rest: Vec<f64>,
    /// Each value less its cycles, as they would be without its own round of each. It is as far off as
    /// a new value will be.
    pub adjusted: Vec<f64>,
}

impl<'a> Seasons<'a> {
    /// `periods` are those that the user named, if any.
    pub fn find(times: &'a [f64], values: &[f64], step: f64, periods: Option<&[f64]>) -> Self {
        let with_slope = |slope: f64| {
            let rest = times
                .iter()
                .zip(values)
                .map(|(time, value)| value - slope * (time - times[0]))
                .collect();
            let mut seasons =
                Self { times, step, cycles: Vec::new(), slope, rest, adjusted: values.to_vec() };
            match periods {
                Some(periods) => {
                    let mut periods = periods.to_vec();
                    periods.sort_by(f64::total_cmp);
                    periods.into_iter().for_each(|period| seasons.add_given(period));
                }
                None => seasons.add_all(),
            }
            seasons
        };
        // A trend makes a sawtooth of a cycle, and a cycle can hide a trend.
        let first = with_slope(trend(times, values, step));
        match trend(times, &first.rest, step) {
            0.0 => first,
            further => with_slope(first.slope + further),
        }
    }

    fn span(&self) -> f64 {
        self.times[self.times.len() - 1] - self.times[0]
    }

    fn add_all(&mut self) {
        if self.span() >= 12.0 * HOUR {
            self.add((HOUR, 60), MOST_LEFT);
        }
        self.add((DAY, MOST_SLOTS), MOST_LEFT);
        for period in periods::candidates(self.times, &self.rest, self.step) {
            let is_named =
                |named: f64| (period / named - (period / named).round().max(1.0)).abs() < 0.03;
            if !(is_named(WEEK) || is_named(YEAR) || is_named(DAY) && period < 1.5 * DAY) {
                self.add((period, MOST_SLOTS / 2), MOST_LEFT_IF_FOUND);
            }
        }
        self.add_week(MOST_LEFT);
        self.add((YEAR, 52), MOST_LEFT);
    }

    fn add_given(&mut self, period: f64) {
        let before = self.cycles.len();
        if period == WEEK {
            self.add_week(MOST_LEFT);
        }
        if self.cycles.len() == before {
            self.add((period, MOST_SLOTS), f64::MAX);
        }
    }

    /// From coarse to fine: the weekend, each weekday, and each half hour.
    fn add_week(&mut self, most_left: f64) {
        if let Some(weekend) = self.weekend() {
            self.keep(weekend);
        }
        self.add((WEEK, 7), most_left);
        if self.step < DAY / 1.5 {
            self.add((WEEK, 336), most_left);
        }
    }

    fn add(&mut self, (period, slots): (f64, usize), most_left: f64) {
        let slots = slots.min((period / self.step).round() as usize);
        let estimate = (slots >= 2 && self.span() >= LEAST_ROUNDS * period)
            .then(|| cycle::estimate(self.times, &self.rest, (period, slots), self.step, true));
        if let Some(estimate) = estimate.flatten().filter(|estimate| estimate.left < most_left) {
            self.keep(estimate);
        }
    }

    fn keep(&mut self, Estimate { cycle, held_out, .. }: Estimate) {
        for (row, held_out) in held_out.into_iter().enumerate() {
            self.rest[row] -= cycle.at(self.times[row], self.step);
            self.adjusted[row] -= held_out;
        }
        self.cycles.push(cycle);
    }

    /// A step between weekdays and weekends, where the days of each kind lie clearly apart. One week
    /// can show that, since its Saturday predicts its Sunday.
    fn weekend(&self) -> Option<Estimate> {
        (self.step < 1.5 * DAY && self.span() < 3.0 * WEEK).then_some(())?;
        let (mut kinds, mut start) = ([Vec::new(), Vec::new()], 0);
        for day in self.times.chunk_by(|a, b| (a / DAY).floor() == (b / DAY).floor()) {
            kinds[usize::from(weekday_of(day[0]) >= 5)]
                .push(median(&mut self.rest[start..][..day.len()].to_vec()));
            start += day.len();
        }
        (kinds[0].len() >= 3 && kinds[1].len() >= 2).then_some(())?;
        let levels = kinds.each_mut().map(|days| median(days));
        let misses = kinds
            .iter()
            .zip(levels)
            .flat_map(|(days, level)| days.iter().map(move |day| (day - level).abs()));
        let step = levels[1] - levels[0];
        (misses.fold(0.0, f64::max) < step.abs() / 3.0).then_some(())?;
        let values =
            (0..7).map(|day| if weekday_of(f64::from(day) * DAY) >= 5 { step as f32 } else { 0.0 });
        let cycle = Cycle { period: WEEK, values: values.collect() };
        let held_out = self.times.iter().map(|&time| cycle.at(time, self.step)).collect();
        Some(Estimate { cycle, held_out, left: 0.0 })
    }
}

/// The slope per second, if the medians of whole days, weeks or years rise or fall steadily. Otherwise 0.
/// A random walk and a single shift have steps that differ too much to pass.
fn trend(times: &[f64], values: &[f64], step: f64) -> f64 {
    const LEAST_BLOCKS: f64 = 5.0;
    let span = times[times.len() - 1] - times[0] + step;
    let whole = [YEAR, WEEK, DAY]
        .into_iter()
        .find(|&length| span >= LEAST_BLOCKS * length && length > 3.0 * step);
    let length = whole.unwrap_or(span / 8.0);
    let (block_of, mut start) = (|time: &f64| ((time - times[0] + step / 4.0) / length).floor(), 0);
    let mut blocks = Vec::new();
    for block in times.chunk_by(|a, b| block_of(a) == block_of(b)) {
        let level = median(&mut values[start..][..block.len()].to_vec());
        blocks.extend(
            ((block_of(&block[0]) + 0.9) * length <= span)
                .then(|| (mean(block.iter().copied()), level)),
        );
        start += block.len();
    }
    let slopes = blocks.windows(2).filter(|pair| pair[1].0 > pair[0].0);
    let mut slopes =
        Vec::from_iter(slopes.map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0)));
    let (count, centre) = (slopes.len() as f64, mean(slopes.iter().copied()));
    let error = (mean(slopes.iter().map(|slope| (slope - centre).powi(2))) / (count - 1.0)).sqrt();
    let is_steady = count + 1.0 >= LEAST_BLOCKS
        && centre.abs() > LEAST_TREND * error
        && centre.abs() * span > 1e-6;
    if is_steady { median(&mut slopes).midpoint(centre) } else { 0.0 }
}

/// Refuses any of the `periods` that has not come round often enough in the `longest` history.
pub fn check_periods(periods: Option<&[f64]>, longest: f64) -> Result<()> {
    match periods.into_iter().flatten().position(|period| longest < LEAST_ROUNDS * period) {
        Some(index) => Err(ModelError::PeriodTooLong { index, least_rounds: LEAST_ROUNDS }),
        None => Ok(()),
    }
}
