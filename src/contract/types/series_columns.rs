//! Which column of a series holds its times, which its keys, and which its metrics.

use hashbrown::HashSet;

use crate::contract::model_type::Training;
use crate::contract::wording::{Warning, WarningCode};
use crate::data::appearance::{
    NonMeasurement, holds_durations, holds_quoted_numbers, names_a_code, non_measurement,
};
use crate::data::{Calendar, Column, Table, sequences};
use crate::error::{Error, Result, quote};
use crate::models::series::Layout;

/// The rows at the start of a table, by which its keys and its steps are found.
const SAMPLE_ROWS: usize = 200_000;

/// The fewest rows that must share their times with others to show a key.
const LEAST_REPEATS: usize = 8;

pub struct Columns {
    /// The places in the table of the model's columns.
    pub places: Vec<usize>,
    pub layout: Layout,
    /// Of the columns that are left out.
    pub warning: Option<Warning>,
}

/// The first of the columns at `places` that holds times. Numbers must look like dates by their column's
/// name too, unless nothing else holds times and they take `any_number`.
fn time_column(
    table: &Table,
    places: &[usize],
    zone: Option<&str>,
    any_number: bool,
) -> Option<(usize, Calendar)> {
    let is_plain = |column: &Column| {
        column.is_mostly_words()
            || non_measurement(&column.name, column.values()) == Some(NonMeasurement::Date)
    };
    let read = |&place: &usize| Some((place, Calendar::of(&table.columns[place], zone)?));
    // A time of day alone has no year, and orders no days.
    let has_dates = |(_, calendar): &(usize, Calendar)| {
        calendar.pattern.as_ref().is_none_or(|own| own.contains(['Y', 'y']))
    };
    let plain = places
        .iter()
        .filter(|&&place| is_plain(&table.columns[place]))
        .filter_map(read)
        .find(has_dates);
    plain.or_else(|| places.iter().filter(|_| any_number).filter_map(read).find(has_dates))
}

fn is_metric(column: &Column) -> bool {
    column.missing_cells() < column.len()
        && if column.is_mostly_words() {
            holds_durations(column) || holds_quoted_numbers(column)
        } else {
            !names_a_code(&column.name)
        }
}

/// The columns among `others` that tell apart the rows of one time. None where few rows share a time.
fn keys(table: &Table, time: usize, calendar: &Calendar, others: &[usize]) -> Vec<usize> {
    let (times, rows) = (calendar.read(&table.columns[time]), table.rows.min(SAMPLE_ROWS));
    let repeats = |keys: &[usize]| {
        let all =
            sequences(&Vec::from_iter(keys.iter().map(|&place| &table.columns[place])), 0..rows);
        let instants = |rows: &[u32]| {
            Vec::from_iter(
                rows.iter().filter_map(|&row| Some(times.at(row as usize)?.instant.to_bits())),
            )
        };
        let of_key = all
            .iter()
            .map(|key| instants(&key.rows))
            .map(|all| all.len() - HashSet::<u64>::from_iter(all).len());
        // A column whose cells nearly all differ names rows, and not series.
        if 4 * all.len() > rows { usize::MAX } else { of_key.sum() }
    };
    let (mut keys, mut left) = (Vec::new(), repeats(&[]));
    while left > 0 {
        // A few repeats may be chance, so a column has to explain them all, as that of a young key does.
        let most =
            if left > rows / 50 { left - left / 50 } else { usize::from(left >= LEAST_REPEATS) };
        let with = |&place: &usize| (repeats(&[&keys[..], &[place]].concat()), place);
        match others.iter().map(with).min().filter(|best| best.0 < most) {
            Some((fewer, place)) => (left, keys) = (fewer, [keys, vec![place]].concat()),
            None => break,
        }
    }
    // The rows of a log share their times by chance, and no column tells them all apart.
    if left > rows / 10 { Vec::new() } else { keys }
}

/// The roles of the columns, of which the request may have named the `time` and those of the key.
pub fn find(
    training: &Training,
    time: Option<&str>,
    by: Option<&[String]>,
    zone: Option<&str>,
) -> Result<Columns> {
    let (data, mut offered) = (training.data, training.roles.columns(training.data)?);
    let by = by.or(Some(&data.keys[..]).filter(|labels| !labels.is_empty()));
    let by = by
        .map(|names| {
            names.iter().map(|name| data.require(name, "/model/by")).collect::<Result<Vec<_>>>()
        })
        .transpose()?;
    offered.retain(|place| !by.iter().flatten().any(|key| key == place));
    let (time, calendar) = match time {
        Some(name) => {
            let place = data.require(name, "/model/time")?;
            let calendar = Calendar::of(&data.columns[place], zone)
                .filter(|_| !by.iter().flatten().any(|&key| key == place));
            let detail = format!("column {} holds no times, or is in `by`; {TIMES}", quote(name));
            (place, calendar.ok_or_else(|| Error::field("/model/time", detail))?)
        }
        None => time_column(data, &offered, zone, true).ok_or_else(|| {
            Error::field("/model/time", format!("no column holds times; {TIMES}"))
        })?,
    };
    offered.retain(|&place| place != time);
    let is_asked = |column: &Column| {
        training.roles.used.is_some() && column.numbers().is_ok() && !column.is_mostly_words()
    };
    let (metrics, others): (Vec<_>, Vec<_>) = offered
        .iter()
        .partition(|&&place| is_metric(&data.columns[place]) || is_asked(&data.columns[place]));
    if metrics.is_empty() {
        return Err(Error::data(
            "a series needs a column of numbers beside its times and its keys",
        ));
    }
    let by = by.unwrap_or_else(|| keys(data, time, &calendar, &others));
    let mut places = [&[time][..], &by, &metrics].concat();
    places.sort_unstable();
    places.dedup();
    let among = |these: &[usize]| {
        Vec::from_iter((0..places.len()).filter(|&at| these.contains(&places[at])))
    };
    let left_out = Vec::from_iter(
        others
            .iter()
            .filter(|place| !by.contains(place))
            .map(|&place| data.columns[place].name.clone()),
    );
    Ok(Columns {
        layout: Layout {
            time: among(&[time])[0],
            by: among(&by),
            metrics: among(&metrics),
            calendar,
        },
        warning: WarningCode::ColumnIgnored.about_columns(
            &left_out,
            "left out, since it is no metric; name it in `by` if it is a key",
        ),
        places,
    })
}

const TIMES: &str = "a time is a date, a timestamp, or seconds or milliseconds since 1970";

/// The warning for a table that is plainly a series: a few metrics, at times that come at even steps.
pub fn looks_like_series(table: &Table) -> Option<Warning> {
    const LEAST_TIMES: usize = 50;
    let (place, calendar) =
        time_column(table, &Vec::from_iter((0..table.columns.len()).take(20)), None, false)?;
    let column = table.columns[place].select(&Vec::from_iter(0..table.rows.min(SAMPLE_ROWS / 10)));
    let times = calendar.read(&column);
    let mut instants =
        Vec::from_iter((0..column.len()).filter_map(|row| Some(times.at(row)?.instant)));
    instants.sort_by(f64::total_cmp);
    let counts = Vec::from_iter(instants.chunk_by(|a, b| a == b).map(|same| (same[0], same.len())));
    // A series has as many rows at one time as at the next, where the days of a list of orders have not.
    let is_even = |three: &&[(f64, usize)]| {
        let [first, second] = [three[1].0 - three[0].0, three[2].0 - three[1].0];
        (second - first).abs() < 0.15 * first && three[0].1 == three[1].1
    };
    let is_series = counts.len() >= LEAST_TIMES
        && 10 * counts.windows(3).filter(is_even).count() >= 7 * counts.len();
    (is_series && table.columns.iter().enumerate().any(|(at, column)| at != place && is_metric(column))).then(|| {
        WarningCode::LooksLikeSeries.warn(format!(
            "the rows come at even steps of {}, and this model does not know their order; `estep watch` \
             and the type `series` judge each row by its time and by the rows before it",
            quote(&column.name)
        ))
    })
}
