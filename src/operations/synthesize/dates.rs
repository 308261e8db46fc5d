//! Dates as columns of numbers that a fit can learn, and back.
//!
//! A date is its week, its weekday and its time of day, or else its month. A date that stays close
//! to an earlier column's, as a delivery does to its order, is its distance from that one. So drawn
//! dates keep their habits, their order within a row, and their ties to the other columns.

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};
use rand::RngExt;

use crate::data::timestamps::timestamps;
use crate::data::{Column, DateFormat, spelling};
use crate::numeric::Random;

/// A second in nanoseconds.
const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400;
const WEEK: i64 = 7 * DAY;
/// From the Monday on which weeks are counted to the start of 1970.
const SINCE_MONDAY: i64 = 3 * DAY;
/// A date follows another if their distance varies by less than this share of its own spread.
const CLOSE: f64 = 0.5;

/// Seconds since 1970 for each row, in the local time as written. `None` is a gap.
pub type Moments = Vec<Option<i64>>;

fn civil(seconds: i64) -> Option<DateTime> {
    Timestamp::from_second(seconds).ok().map(|moment| Offset::UTC.to_datetime(moment))
}

fn seconds(moment: DateTime) -> i64 {
    moment.duration_since(Date::constant(1970, 1, 1).into()).as_secs()
}

fn greatest_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { greatest_divisor(b, a % b) }
}

/// The distance between the quartiles.
fn spread(values: impl Iterator<Item = i64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    values.get(3 * values.len() / 4).map_or(0.0, |high| (high - values[values.len() / 4]) as f64)
}

/// How a column writes a moment.
enum Writing {
    Text(DateFormat),
    /// Unix time, with this many units in a second.
    Epoch(i64),
}

/// One whole number of a date, such as its weekday. A fit sees it in steps from its least value.
pub struct Part {
    values: Moments,
    low: i64,
    high: i64,
    step: i64,
}

impl Part {
    fn new(values: Moments) -> Self {
        let seen = || values.iter().flatten().copied();
        let (low, high) = (seen().min().unwrap_or(0), seen().max().unwrap_or(0));
        let step = seen().fold(0, |step, value| greatest_divisor(value - low, step)).max(1);
        Self { values, low, high, step }
    }

    /// The column to fit, unless the part never varies.
    pub fn column(&self, name: String) -> Option<Column> {
        let steps = |value: &Option<i64>| {
            value.map_or(f64::NAN, |value| ((value - self.low) / self.step) as f64)
        };
        let mut column = Column::new(name);
        column.extend(self.values.iter().map(steps));
        (self.low < self.high).then_some(column)
    }

    /// The value for a `drawn` cell of that column, or any real row's where there is no such cell.
    fn value(&self, drawn: Option<f64>, random: &mut Random) -> Option<i64> {
        let Some(steps) = drawn else {
            return self.values[random.random_range(0..self.values.len())];
        };
        let most = ((self.high - self.low) / self.step) as f64;
        (!steps.is_nan()).then(|| self.low + self.step * steps.round().clamp(0.0, most) as i64)
    }
}

enum Coding {
    /// The parts are the start of the week, of the day within it, and the time of day.
    Weeks,
    /// The part is the month since the year 0. Every date is on this day, or on a month's last.
    Months { day: i8 },
    /// The part is the distance from the date column with this index.
    After(usize),
}

pub struct Dates {
    /// The column's place in the table.
    pub place: usize,
    pub real: Moments,
    pub parts: Vec<Part>,
    /// The earliest and the latest real moment.
    range: (i64, i64),
    coding: Coding,
    writing: Writing,
    /// The finest step of the real moments within a second, in nanoseconds.
    tick: i64,
}

/// A column's dates as seconds since 1970, in whichever way it writes them.
pub fn moments(column: &Column) -> Option<Vec<Option<i64>>> {
    read(column).map(|(_, moments, _)| moments)
}

/// A column's way of writing, its moments, and the nanoseconds that their fractions are multiples of.
fn read(column: &Column) -> Option<(Writing, Moments, i64)> {
    let (rows, known) = (0..column.len(), timestamps(column));
    let tick =
        |nanoseconds: &mut dyn Iterator<Item = i64>| nanoseconds.fold(SECOND, greatest_divisor);
    if let Some(row) = rows.clone().find(|&row| column.number(row) > 1e8 && !known[row].is_nan()) {
        let unit = 10_i64.pow((column.number(row) / known[row]).log10().round() as u32);
        let mut fractions =
            rows.clone().map(|row| (column.number(row) as i64).rem_euclid(unit) * (SECOND / unit));
        let moments = rows.map(|row| (!known[row].is_nan()).then_some(known[row] as i64));
        return Some((Writing::Epoch(unit), moments.collect(), tick(&mut fractions)));
    }
    let texts = Vec::from_iter(rows.map(|row| spelling(column.cell(row))));
    let format = DateFormat::of(&Vec::from_iter(texts.iter().flatten().map(|text| &**text)))?;
    let moments = Vec::from_iter(texts.iter().map(|text| format.read(text.as_ref()?)));
    let tick = tick(&mut moments.iter().flatten().map(|moment| moment.subsec_nanosecond().into()));
    Some((
        Writing::Text(format),
        moments.into_iter().map(|moment| moment.map(seconds)).collect(),
        tick,
    ))
}

/// The day of the month that all `moments` are at the start of. 31 stands for the last.
fn monthly_day(moments: &Moments) -> Option<i8> {
    let dates =
        moments.iter().flatten().map(|&at| civil(at).filter(|_| at % DAY == 0).map(DateTime::date));
    let dates = dates.collect::<Option<Vec<_>>>()?;
    let is_on = |day: &i8| dates.iter().all(|date| date.day() == date.days_in_month().min(*day));
    [31, dates.first()?.day()].into_iter().find(is_on)
}

fn month_number(moment: i64) -> Option<i64> {
    civil(moment).map(|date| 12 * i64::from(date.year()) + i64::from(date.month()) - 1)
}

fn in_month(number: i64, day: i8) -> Option<i64> {
    let first =
        Date::new(number.div_euclid(12).try_into().ok()?, number.rem_euclid(12) as i8 + 1, 1)
            .ok()?;
    Some(seconds(first.into()) + DAY * i64::from(day.min(first.days_in_month()) - 1))
}

impl Dates {
    /// `None` if the format of the `column` at `place` is not understood. It may follow one of the
    /// `earlier` columns of dates.
    pub fn new(column: &Column, place: usize, earlier: &[Self]) -> Option<Self> {
        let (writing, real, tick) = read(column)?;
        let seen = || real.iter().flatten().copied();
        let range = (seen().min()?, seen().max()?);
        let distances = |other: &Self| {
            let pairs = real.iter().zip(&other.real);
            pairs
                .map(|(own, other)| own.map_or(Some(None), |own| Some(Some(own - (*other)?))))
                .collect::<Option<Moments>>()
        };
        let closest = (earlier.iter().enumerate())
            .filter_map(|(index, other)| Some((index, distances(other)?)))
            .map(|(index, distances)| {
                (spread(distances.iter().flatten().copied()), index, distances)
            })
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|closest| closest.0 < CLOSE * spread(seen()));
        let part = |of: &dyn Fn(i64) -> Option<i64>| {
            Part::new(real.iter().map(|moment| of((*moment)?)).collect())
        };
        let into_week = |moment: i64| (moment + SINCE_MONDAY).rem_euclid(WEEK);
        let (coding, parts) = match (monthly_day(&real), closest) {
            (Some(day), _) => (Coding::Months { day }, vec![part(&month_number)]),
            (_, Some((_, index, distances))) => (Coding::After(index), vec![Part::new(distances)]),
            _ => {
                let week = part(&|moment| Some(moment - into_week(moment)));
                let weekday = part(&|moment| Some(into_week(moment) / DAY * DAY));
                (Coding::Weeks, vec![week, weekday, part(&|moment| Some(moment.rem_euclid(DAY)))])
            }
        };
        Some(Self { place, real, parts, range, coding, writing, tick })
    }

    /// The moment for the `drawn` cells of the parts. `earlier` are the row's moments so far.
    pub fn moment(
        &self,
        drawn: &[Option<f64>],
        earlier: &[Option<i64>],
        random: &mut Random,
    ) -> Option<i64> {
        // The first part that was modelled says whether the date is a gap.
        let lead = drawn.iter().position(Option::is_some).unwrap_or(0);
        let mut sum = self.parts[lead].value(drawn[lead], random)?;
        for (_, (part, &cell)) in
            self.parts.iter().zip(drawn).enumerate().filter(|(at, _)| *at != lead)
        {
            sum +=
                part.value(cell, random).or_else(|| part.value(None, random)).unwrap_or(part.low);
        }
        let (first, last) = self.range;
        match self.coding {
            Coding::Months { day } => in_month(sum, day),
            Coding::After(index) => Some(earlier[index]? + sum),
            // The first and the last week are seldom whole.
            Coding::Weeks => {
                let nearby = [0, WEEK, -WEEK, DAY, -DAY].map(|shift| sum + shift);
                Some(
                    nearby
                        .into_iter()
                        .find(|at| (first..=last).contains(at))
                        .unwrap_or(sum.clamp(first, last)),
                )
            }
        }
    }

    pub fn follows_another(&self) -> bool {
        matches!(self.coding, Coding::After(_))
    }

    /// 1 if the real rows are in the order of these dates, and -1 if in the reverse.
    pub fn direction(&self) -> Option<i64> {
        let seen = || self.real.iter().flatten();
        let is_sorted = |sign: &i64| seen().map(|moment| sign * moment).is_sorted();
        [1, -1]
            .into_iter()
            .find(is_sorted)
            .filter(|_| self.range.0 < self.range.1 && !self.follows_another())
    }

    /// Where the real dates come at even steps, one a row: the first `count` of that series.
    pub fn series(&self, count: usize) -> Option<Moments> {
        let positions = if matches!(self.coding, Coding::Months { .. }) {
            &self.parts[0].values
        } else {
            &self.real
        };
        let (first, second) = ((*positions.first()?)?, (*positions.get(1)?)?);
        let at = |row: usize| first.checked_add((second - first).checked_mul(row as i64)?);
        let moment = |row| match self.coding {
            Coding::Months { day } => in_month(at(row)?, day),
            _ => at(row),
        };
        positions
            .iter()
            .copied()
            .eq((0..positions.len()).map(at))
            .then(|| (0..count).map(moment).collect())
    }

    /// The cell for a `moment` and a `fraction` of a second, as precise as the real cells are.
    pub fn write(&self, moment: i64, fraction: f64) -> Option<String> {
        let nanoseconds = (fraction * SECOND as f64) as i64 / self.tick * self.tick;
        match &self.writing {
            Writing::Epoch(unit) => {
                Some((moment.checked_mul(*unit)? + nanoseconds / (SECOND / unit)).to_string())
            }
            Writing::Text(format) => format
                .write(civil(moment)?.checked_add(SignedDuration::from_nanos(nanoseconds)).ok()?),
        }
    }
}
