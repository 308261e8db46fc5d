//! Reads a column of times as instants, each with the time on the wall clock.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::fmt::temporal::{Pieces, PiecesOffset};
use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Column, DateFormat, spelling};

/// The numbers that are read as a time since 1970, in seconds: from 1973 to the year 5138.
const EPOCH_SECONDS: std::ops::Range<f64> = 1e8..1e11;

#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// Seconds since 1970 in UTC, by which rows are ordered.
    pub instant: f64,
    /// The same on the wall clock, by which days and weeks run.
    pub local: f64,
}

impl Moment {
    pub fn civil(self) -> DateTime {
        Offset::UTC.to_datetime(Timestamp::from_second(self.local as i64).unwrap_or_default())
    }
}

/// How the times of a table are written.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Calendar {
    /// The IANA zone of the wall clock. Without it, that is the time as written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zone: Option<String>,
    /// Without a `zone`: the seconds that the wall clock is ahead of UTC, for a time that does not say.
    pub offset: i32,
    /// The `strptime` pattern of times that are not in ISO 8601.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern: Option<String>,
}

/// A time as it is written.
#[derive(Clone, Copy)]
enum Written {
    /// Seconds since 1970 in UTC.
    Instant(f64),
    /// A wall clock's time, with its offset from UTC if it has one.
    Local(DateTime, Option<i32>),
}

fn seconds_of(moment: DateTime) -> f64 {
    moment.duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0)).as_secs_f64()
}

impl Written {
    fn of_number(number: f64) -> Option<Self> {
        let mut seconds = [1.0, 1e3, 1e6, 1e9].into_iter().map(|unit| number / unit);
        seconds.find(|seconds| EPOCH_SECONDS.contains(seconds)).map(Self::Instant)
    }

    fn of_text(text: &str, format: Option<&DateFormat>) -> Option<Self> {
        let text = text.trim();
        let Ok(pieces) = Pieces::parse(text) else {
            let of_number = || Self::of_number(text.parse().ok()?);
            return of_number().or_else(|| Some(Self::Local(format?.read(text)?, None)));
        };
        let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        Some(match pieces.offset() {
            Some(PiecesOffset::Zulu) => Self::Instant(seconds_of(local)),
            _ => Self::Local(local, pieces.to_numeric_offset().map(Offset::seconds)),
        })
    }

    fn of_cell(column: &Column, row: usize, format: Option<&DateFormat>) -> Option<Self> {
        Self::of_number(column.number(row))
            .or_else(|| Self::of_text(&spelling(column.cell(row))?, format))
    }
}

impl Calendar {
    /// The calendar of a `column` whose wall clock is that of `zone`, if one is given. `None` unless nine
    /// in ten of its cells are times.
    pub fn of(column: &Column, zone: Option<&str>) -> Option<Self> {
        const SAMPLE: usize = 1_000;
        let rows = (0..column.len()).rev().step_by(column.len().div_ceil(SAMPLE).max(1));
        let cells = Vec::from_iter(rows.filter_map(|row| spelling(column.cell(row))));
        let others =
            cells.iter().map(|text| &**text).filter(|text| Written::of_text(text, None).is_none());
        let others = Vec::from_iter(others);
        let format = (10 * others.len() > cells.len()).then(|| DateFormat::of(&others)).flatten();
        let times =
            Vec::from_iter(cells.iter().filter_map(|text| Written::of_text(text, format.as_ref())));
        let is_instant = |time: &Written| matches!(time, Written::Instant(_));
        let offset =
            |time: &Written| if let Written::Local(_, offset) = time { *offset } else { None };
        (!times.is_empty() && 10 * times.len() >= 9 * cells.len()).then(|| Self {
            zone: zone.or(times.iter().all(is_instant).then_some("UTC")).map(Into::into),
            offset: times
                .iter()
                .find_map(offset)
                .filter(|_| !times.iter().any(is_instant))
                .unwrap_or(0),
            pattern: format.map(|format| format.pattern().to_owned()),
        })
    }

    pub fn knows_zone(name: &str) -> bool {
        TimeZone::get(name).is_ok()
    }

    /// The moments of some `instants`.
    pub fn moments(&self, instants: impl Iterator<Item = f64>) -> Vec<Moment> {
        let column = Column::default();
        let times = self.read(&column);
        instants.filter_map(|instant| times.moment(Written::Instant(instant))).collect()
    }

    pub fn read<'a>(&self, column: &'a Column) -> Times<'a> {
        let zone = self.zone.as_deref().map(|name| match name {
            "UTC" => TimeZone::UTC,
            name => TimeZone::get(name).unwrap_or(TimeZone::UTC),
        });
        let format = self.pattern.as_deref().map(DateFormat::reading);
        let times = Times { column, zone, offset: self.offset, format, of_text: Vec::new() };
        let of_text = |text| times.moment(Written::of_text(text, times.format.as_ref())?);
        Times { of_text: column.texts().map(of_text).collect(), ..times }
    }
}

/// A column's times. Each distinct text is read once.
pub struct Times<'a> {
    column: &'a Column,
    zone: Option<TimeZone>,
    offset: i32,
    format: Option<DateFormat>,
    of_text: Vec<Option<Moment>>,
}

impl Times<'_> {
    /// `None` for a missing cell, and for one that is no time.
    #[inline]
    pub fn at(&self, row: usize) -> Option<Moment> {
        match self.column.text_index(row) {
            Some(index) => self.of_text[index],
            None => self.moment(Written::of_cell(self.column, row, self.format.as_ref())?),
        }
    }

    fn moment(&self, time: Written) -> Option<Moment> {
        let (instant, offset) = match (time, &self.zone) {
            (Written::Instant(instant), _) => (instant, self.offset),
            (Written::Local(local, None), Some(zone)) => {
                (zone.to_timestamp(local).ok()?.as_duration().as_secs_f64(), 0)
            }
            (Written::Local(local, offset), _) => {
                let offset = offset.unwrap_or(self.offset);
                (seconds_of(local) - f64::from(offset), offset)
            }
        };
        let offset = match &self.zone {
            Some(zone) => zone.to_offset(Timestamp::from_second(instant as i64).ok()?).seconds(),
            None => offset,
        };
        Some(Moment { instant, local: instant + f64::from(offset) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Cell;

    fn column(cells: &[&str]) -> Column {
        let mut column = Column::new("at");
        cells.iter().for_each(|cell| _ = column.push(Cell::parse(cell)));
        column
    }

    /// The hours between two cells, and the hour on the wall clock of the second.
    fn read(fitted: &[&str], zone: Option<&str>, cells: [&str; 2]) -> (f64, i8) {
        let cells = column(&cells);
        let times = Calendar::of(&column(fitted), zone).unwrap().read(&cells);
        let [first, second] = [0, 1].map(|row| times.at(row).unwrap());
        ((second.instant - first.instant) / 3600.0, second.civil().hour())
    }

    #[test]
    fn the_wall_clock_jumps_where_the_instants_do_not() {
        let written = ["2026-03-29T01:30:00+01:00", "2026-03-29T03:30:00+02:00"];
        let (utc, berlin) = (["2026-03-29T00:30:00Z", "1774747800000"], Some("Europe/Berlin"));
        assert_eq!(read(&written, None, written), (1.0, 3));
        assert_eq!(read(&written, None, utc), (1.0, 3));
        assert_eq!(read(&utc, None, written), (1.0, 1));
        assert_eq!(read(&utc, berlin, utc), (1.0, 3));
        assert_eq!(read(&utc, berlin, ["2026-03-29 01:30", "2026-03-29 03:30"]), (1.0, 3));
    }

    #[test]
    fn the_order_of_day_and_month_is_that_of_the_fitted_rows() {
        assert_eq!(read(&["25/03/2026"], None, ["01/02/2026", "02/02/2026"]), (24.0, 0));
        assert!(Calendar::of(&column(&["12", "15.5", "2026"]), None).is_none());
    }
}
