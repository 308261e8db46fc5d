//! Timestamps as seconds since 1970, in the local time in which they were written.

use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use super::Column;
use super::appearance::epoch_unit;

pub const HOUR: f64 = 3_600.0;
pub const DAY: f64 = 86_400.0;
const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// Reads text like `2026-03-02 10:15` or `2026-03-02T10:15:00+01:00`. An offset is not applied,
/// since habits follow the clock on the wall.
pub fn timestamp(text: &str) -> Option<f64> {
    let pieces = Pieces::parse(text.trim()).ok()?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    Some(Offset::UTC.to_timestamp(local).ok()?.as_second() as f64)
}

/// The cells of a column, with NaN for those that are no timestamps. A number is a Unix time.
pub fn timestamps(column: &Column) -> Vec<f64> {
    let of_text = Vec::from_iter(column.texts().map(timestamp));
    let cell = |row| {
        let of_number =
            || epoch_unit(column.number(row)).map(|unit| (column.number(row) / unit).floor());
        column.text_index(row).and_then(|text| of_text[text]).or_else(of_number).unwrap_or(f64::NAN)
    };
    (0..column.len()).map(cell).collect()
}

/// Like `2026-03-02T10:15:00`.
pub fn as_timestamp(seconds: f64) -> String {
    Offset::UTC.to_datetime(Timestamp::from_second(seconds as i64).unwrap_or_default()).to_string()
}

pub fn hour_of(seconds: f64) -> usize {
    (seconds / HOUR).floor().rem_euclid(24.0) as usize
}

/// From 0 for Monday. 1970 began on a Thursday.
pub fn weekday_of(seconds: f64) -> usize {
    ((seconds / DAY).floor() + 3.0).rem_euclid(7.0) as usize
}

/// Like `Tuesday at 11:00`.
pub fn as_hour_of_week(seconds: f64) -> String {
    format!("{} at {:02}:00", WEEKDAYS[weekday_of(seconds)], hour_of(seconds))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_is_the_one_that_was_written() {
        for text in ["2026-05-03 03:10", "2026-05-03T03:10:00Z", "2026-05-03T03:10:00.25-07:00"] {
            let seconds = timestamp(text).unwrap();
            assert_eq!(as_timestamp(seconds), "2026-05-03T03:10:00");
            assert_eq!(as_hour_of_week(seconds), "Sunday at 03:00");
        }
        assert_eq!(as_hour_of_week(timestamp("1969-07-20 20:17").unwrap()), "Sunday at 20:00");
        assert_eq!(timestamp("3/5/26 03:10"), None);
    }
}
