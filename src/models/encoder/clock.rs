//! A column of timestamps, of which the mixture sees the hour of the day and the weekday.

use std::sync::LazyLock;

use rand::RngExt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::timestamps::{DAY, HOUR, hour_of, timestamps, weekday_of};
use crate::data::{Column, Levels};
use crate::numeric::Random;

/// A cell is its local time as written, in seconds since 1970.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Clock {
    /// The first day of the training rows, counted from 1970.
    pub first_day: i32,
    /// Their last day.
    pub last_day: i32,
}

impl Clock {
    /// The days within which timestamps can be written: the years 1 to 9999, less a week.
    const DAYS: std::ops::RangeInclusive<i32> = -719_155..=2_932_880;

    /// `None` where under nine in ten of the cells are timestamps.
    pub fn of(column: &Column) -> Option<Self> {
        let cells = timestamps(column);
        let days =
            cells.iter().filter(|cell| !cell.is_nan()).map(|cell| (cell / DAY).floor() as i32);
        let clock = Self { first_day: days.clone().min()?, last_day: days.clone().max()? };
        (10 * days.count() >= 9 * (column.len() - column.missing_cells()) && clock.is_valid())
            .then_some(clock)
    }

    /// Whether the hours of `column` tell what is usual: they vary, and each has come round twice.
    pub fn is_telling(column: &Column) -> bool {
        let varies = || {
            let mut hours =
                timestamps(column).into_iter().filter(|cell| !cell.is_nan()).map(hour_of);
            hours.next().is_some_and(|first| hours.any(|hour| hour != first))
        };
        Self::of(column).is_some_and(|clock| clock.last_day - clock.first_day >= 2) && varies()
    }

    pub fn is_valid(self) -> bool {
        self.first_day <= self.last_day
            && [self.first_day, self.last_day].iter().all(|day| Self::DAYS.contains(day))
    }

    /// The numbers of levels of its categories. The weekday counts once each has come round twice.
    pub fn categories(self) -> &'static [usize] {
        if self.last_day - self.first_day >= 13 { &[24, 7] } else { &[24] }
    }

    /// The level of a `cell` in the category of this `index`.
    pub fn level(index: usize, cell: f64) -> usize {
        if index == 0 { hour_of(cell) } else { weekday_of(cell) }
    }

    /// The hours as levels, by which descriptions and plots show the column.
    pub fn hours() -> &'static Levels {
        static HOURS: LazyLock<Levels> = LazyLock::new(|| {
            let names = Vec::from_iter((0..24).map(|hour| format!("{hour:02}:00")));
            names.iter().map(String::as_str).collect()
        });
        &HOURS
    }

    /// The days that have the weekday among these `levels`, if there is one.
    fn days(self, levels: &[usize]) -> std::iter::StepBy<std::ops::Range<i32>> {
        let first = weekday_of(f64::from(self.first_day) * DAY);
        let (skipped, step) =
            levels.get(1).map_or((0, 1), |weekday| ((7 + weekday - first) % 7, 7));
        (self.first_day + skipped as i32..self.last_day + 1).step_by(step)
    }

    /// The latest full hour with these `levels`.
    pub fn latest(self, levels: &[usize]) -> f64 {
        f64::from(self.days(levels).next_back().unwrap_or(self.last_day)) * DAY
            + levels[0] as f64 * HOUR
    }

    /// Any second of the training rows' days that has these `levels`.
    pub fn draw(self, levels: &[usize], random: &mut Random) -> f64 {
        let mut days = self.days(levels);
        let day = days.nth(random.random_range(0..days.len().max(1))).unwrap_or(self.last_day);
        f64::from(day) * DAY + levels[0] as f64 * HOUR + f64::from(random.random_range(0..3600))
    }
}
