//! Reads and checks the cells of a table as the model's variables.

use super::censoring::Interval;
use super::families::{Kind, Scale, Support};
use super::shape::Variable;
use super::spec::MixtureSpec;
use crate::data::Cell;
use crate::error::{Result, quote};
use crate::formats::Dataset as Table;

/// Beyond this, rounding shows in the second decimal of a log-probability.
const LARGEST_COUNT: f64 = 1e12;

#[derive(Clone, Default)]
pub struct Readings {
    /// NaN where the cell is missing or censored.
    pub values: Vec<f64>,
    /// The ends of each censored cell, and 0 for the others. Empty where none is censored.
    pub lows: Vec<f64>,
    pub highs: Vec<f64>,
}

impl Readings {
    pub fn interval(&self, row: usize) -> Option<(f64, f64)> {
        Some((*self.lows.get(row)?, self.highs[row])).filter(|(low, high)| low < high)
    }
}

#[derive(Clone, Default)]
pub struct Observed {
    pub columns: Vec<Readings>,
    /// Each is empty where the model has none. A gap, in a row that does not need it, is 0.
    pub exposures: Vec<f64>,
    pub trials: Vec<f64>,
}

impl Observed {
    pub fn rows(&self) -> usize {
        self.columns[0].values.len()
    }

    pub fn scale(&self, scale: Scale, row: usize) -> f64 {
        let values = match scale {
            Scale::One => &[][..],
            Scale::Exposure => &self.exposures,
            Scale::Trials => &self.trials,
        };
        values.get(row).copied().unwrap_or(1.0)
    }

    /// Every list of numbers that tells one row from another.
    pub fn lists(&self) -> Vec<&[f64]> {
        let own =
            self.columns.iter().flat_map(|column| [&column.values, &column.lows, &column.highs]);
        own.chain([&self.exposures, &self.trials])
            .filter(|list| !list.is_empty())
            .map(Vec::as_slice)
            .collect()
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let pick =
            |list: &Vec<f64>| rows.iter().filter_map(|&row| list.get(row).copied()).collect();
        let column = |own: &Readings| Readings {
            values: pick(&own.values),
            lows: pick(&own.lows),
            highs: pick(&own.highs),
        };
        Self {
            columns: self.columns.iter().map(column).collect(),
            exposures: pick(&self.exposures),
            trials: pick(&self.trials),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Fit,
    /// An unseen level counts as missing, and a missing `event` as observed.
    Predict,
    /// The same, but even a missing count needs its exposure or trials.
    Impute,
}

pub struct Reader<'a> {
    pub table: &'a Table,
    pub spec: &'a MixtureSpec,
    pub variables: &'a [Variable],
    /// The variable that `event` is about.
    pub timed: Option<usize>,
    pub purpose: Purpose,
}

impl Reader<'_> {
    /// Also returns each variable's first unseen level, as `column: level`.
    pub fn read(&self) -> Result<(Observed, Vec<String>)> {
        let mut observed = Observed {
            columns: Vec::new(),
            exposures: self.scales(&self.spec.exposure, Scale::Exposure, "exposure")?,
            trials: self.scales(&self.spec.trials, Scale::Trials, "trials")?,
        };
        let mut unseen = Vec::new();
        for (column, variable) in self.variables.iter().enumerate() {
            let place = self.table.require(&variable.name, "/data")?;
            let readings = match variable.is_categorical() {
                true => Readings {
                    values: variable.levels.read(&self.table.columns[place], &mut unseen),
                    ..Readings::default()
                },
                false => self.numbers(column, place, &observed)?,
            };
            observed.columns.push(readings);
        }
        Ok((observed, unseen))
    }

    fn scales(&self, name: &Option<String>, scale: Scale, field: &str) -> Result<Vec<f64>> {
        let Some(name) = name else { return Ok(Vec::new()) };
        let (table, place) = (self.table, self.table.require(name, &format!("/model/{field}"))?);
        let users = self.variables.iter().filter(|variable| variable.needs(scale));
        let users: Vec<_> = users
            .filter_map(|variable| Some(&table.columns[table.find(&variable.name)?]))
            .collect();
        let is_needed = |row| {
            self.purpose == Purpose::Impute
                || users.iter().any(|user| user.cell(row) != Cell::Missing)
        };
        let read = |(row, &value): (usize, &f64)| {
            let problem = match value {
                _ if value.is_nan() && is_needed(row) => {
                    format!("it is missing, and the count needs its `{field}`")
                }
                _ if value.is_nan() => return Ok(0.0),
                ..0.0 => format!("{value} is negative"),
                _ if scale == Scale::Trials && (value.fract() != 0.0 || value > LARGEST_COUNT) => {
                    format!("{value} is no whole number of trials up to 1e12")
                }
                _ if value != 0.0 && !(1e-50..=1e50).contains(&value) => {
                    format!("{value:e} is too extreme; rescale the column")
                }
                _ => return Ok(value),
            };
            Err(table.cell_error(row, place, &problem))
        };
        table.numbers(place)?.iter().enumerate().map(read).collect()
    }

    fn numbers(&self, column: usize, place: usize, scales: &Observed) -> Result<Readings> {
        let (table, variable) = (self.table, &self.variables[column]);
        let event = self.spec.event.as_ref().filter(|_| self.timed == Some(column));
        let event = event.map(|name| table.require(name, "/model/event")).transpose()?;
        let mut readings = Readings { values: vec![f64::NAN; table.rows], ..Readings::default() };
        for row in 0..table.rows {
            let refuse = |problem: String| table.cell_error(row, place, &problem);
            let mut interval = match table.columns[place].cell(row) {
                Cell::Missing => continue,
                Cell::Number(value) => Interval::between(value, value),
                Cell::Boolean(value) => Interval::between(value.into(), value.into()),
                Cell::Text(text) => Interval::parse(text).ok_or_else(|| {
                    refuse(format!(
                        "{} is no number, nor a censored one like \">5\", \"<=0.2\" or \"3..7\"",
                        quote(text)
                    ))
                })?,
            };
            if let Some(event) = event
                && self.is_running(row, event)?
            {
                interval.high = f64::INFINITY;
            }
            match check(interval, variable, |scale| scales.scale(scale, row)).map_err(refuse)? {
                None => {}
                Some(interval) if interval.is_point() => readings.values[row] = interval.low,
                Some(Interval { low, high, .. }) => {
                    readings.lows.resize(table.rows, 0.0);
                    readings.highs.resize(table.rows, 0.0);
                    (readings.lows[row], readings.highs[row]) = (low, high);
                }
            }
        }
        Ok(readings)
    }

    fn is_running(&self, row: usize, event: usize) -> Result<bool> {
        match self.table.columns[event].cell(row) {
            Cell::Number(0.0) | Cell::Boolean(false) => Ok(true),
            Cell::Number(1.0) | Cell::Boolean(true) => Ok(false),
            Cell::Missing if self.purpose != Purpose::Fit => Ok(false),
            _ => Err(self.table.cell_error(
                row,
                event,
                "an event is 1 for observed, or 0 for still running",
            )),
        }
    }
}

/// The interval as the variable's families see it. `None` where it says nothing.
fn check(
    interval: Interval,
    variable: &Variable,
    scale: impl Fn(Scale) -> f64,
) -> Result<Option<Interval>, String> {
    let Interval { low, high, .. } = interval;
    if let Some(end) = [low, high].into_iter().find(|end| end.is_finite() && end.abs() > 1e100) {
        return Err(format!("{end:e} is beyond 1e100; rescale the column"));
    } else if low > high {
        return Err(format!("the interval {low}..{high} is reversed"));
    }
    let mut interval = interval;
    if !interval.is_point() {
        if let Some(kind) = variable.kinds.iter().find(|kind| !kind.info().takes_censoring) {
            return Err(format!(
                "`{}` takes no censored cells; `poisson`, `exponential`, `gaussian` and `lognormal` do",
                kind.name()
            ));
        }
        let lowest =
            variable.kinds.iter().map(|kind| kind.info().support.lowest()).fold(0.0, f64::min);
        if let Some(end) = [low, high].into_iter().find(|&end| end.is_finite() && end < lowest) {
            return Err(format!("{end} is negative"));
        }
        interval = if variable.is_discrete() { interval.of_counts() } else { interval };
        interval.low = interval.low.max(lowest);
        if interval.low > interval.high || interval.is_point() && !variable.is_discrete() {
            return Err("no possible value lies in this interval".to_owned());
        } else if (interval.low, interval.high) == (lowest, f64::INFINITY) {
            return Ok(None);
        }
    }
    // One component that can give the cell is enough.
    let mut problems =
        variable.kinds.iter().map(|&kind| problem(kind, interval, scale(kind.info().scale)));
    match problems.next().flatten() {
        Some(first) if problems.all(|other| other.is_some()) => Err(first),
        _ => Ok(Some(interval)),
    }
}

fn problem(kind: Kind, interval: Interval, scale: f64) -> Option<String> {
    let (value, support) = (interval.low, kind.info().support);
    Some(match support {
        Support::Real | Support::Levels => return None,
        _ if value < 0.0 && interval.is_point() => {
            format!("{value} is negative, which `{}` does not allow", kind.name())
        }
        Support::Positive if interval.high == 0.0 => format!(
            "`{}` has no density at 0; for a value below a limit of detection, use `lognormal` and write it like \"<0.5\"",
            kind.name()
        ),
        Support::Counts | Support::Successes if value.fract() != 0.0 || value > LARGEST_COUNT => {
            format!("{value} is no count; `{}` takes whole numbers up to 1e12", kind.name())
        }
        Support::Counts if value > 0.0 && scale == 0.0 => {
            "the count is positive, but its exposure is 0".to_owned()
        }
        Support::Successes if value > scale => {
            format!("{value} is more than the number of trials, {scale}")
        }
        _ => return None,
    })
}
