//! Reads and checks the cells of a table as the model's variables.

use super::censoring::Interval;
use super::distributions::FamilyKind;
use super::family::{Scale, Support};
use super::layout::{Columns, Variable};
use super::observed::{Observed, Purpose, Readings};
use crate::data::{Cell, Column};
use crate::models::batch::Batch;
use crate::models::error::{CellProblem, Result};
use crate::models::warning::Warning;

/// Beyond this count, rounding shows in the second decimal of a log-probability.
const LARGEST_COUNT: f64 = 1e12;

impl Observed {
    /// The cells of `batch`, and a warning of levels that `columns` lack, which count as missing.
    pub fn read(columns: &Columns, batch: Batch, purpose: Purpose) -> Result<(Self, Vec<Warning>)> {
        let (mut observed, mut unseen) = (Self::covariates(columns, batch, purpose)?, Vec::new());
        for column in 0..columns.variables.len() {
            let readings =
                Reader { columns, batch, purpose }.read(column, &observed, &mut unseen)?;
            observed.variables.push(readings);
        }
        Ok((observed, Vec::from_iter(Warning::about(unseen, Warning::UnseenLevels))))
    }

    /// Reads one variable as if it were the only one.
    pub fn read_one(columns: &Columns, batch: Batch, column: usize) -> Result<Self> {
        let (purpose, unseen) = (Purpose::Predict, &mut Vec::new());
        let covariates = Self::covariates(columns, batch, purpose)?;
        let readings = Reader { columns, batch, purpose }.read(column, &covariates, unseen)?;
        Ok(Self { variables: vec![readings], ..covariates })
    }

    fn covariates(columns: &Columns, batch: Batch, purpose: Purpose) -> Result<Self> {
        let reader = Reader { columns, batch, purpose };
        let read = |(at, &scale): (usize, &Scale)| Ok((scale, reader.scales(at, scale)?));
        let scales = columns.scales.iter().enumerate().map(read).collect::<Result<_>>()?;
        Ok(Self { variables: Vec::new(), scales, membership: Vec::new() })
    }
}

/// The family of a column for which none was named.
pub fn usual_family(column: &Column) -> FamilyKind {
    let (mut numbers, mut words, mut is_boolean) = (0, 0, false);
    // Text that is only ever a plain number, such as a postcode, stays text.
    let has_intervals = column
        .texts()
        .any(|text| Interval::parse(text).is_some_and(|interval| !interval.is_point()));
    for row in 0..column.len() {
        match column.cell(row) {
            Cell::Missing => {}
            Cell::Boolean(_) => is_boolean = true,
            Cell::Number(_) => numbers += 1,
            Cell::Text(text) if has_intervals && Interval::parse(text).is_some() => numbers += 1,
            Cell::Text(_) => words += 1,
        }
    }
    // A few words among numbers are mistakes, which are reported when the cells are read.
    match (is_boolean, words > numbers) {
        (true, _) => FamilyKind::Bernoulli,
        (_, true) => FamilyKind::Categorical,
        _ => FamilyKind::Gaussian,
    }
}

struct Reader<'a> {
    columns: &'a Columns,
    batch: Batch<'a>,
    purpose: Purpose,
}

impl Reader<'_> {
    fn scales(&self, at: usize, scale: Scale) -> Result<Vec<f64>> {
        let (variables, batch) = (&self.columns.variables, self.batch);
        let users: Vec<_> =
            (0..variables.len()).filter(|&column| variables[column].needs(scale)).collect();
        let is_needed = |row| {
            self.purpose == Purpose::Impute
                || users.iter().any(|&user| batch.column(user).cell(row) != Cell::Missing)
        };
        let (column, is_trials) = (variables.len() + at, scale == Scale::Trials);
        let read = |(row, &value): (usize, &f64)| {
            let problem = match value {
                _ if scale == Scale::Entry && value.abs() > 1e100 => CellProblem::TooLarge(value),
                _ if scale == Scale::Entry => return Ok(value.max(f64::MIN)),
                _ if value.is_nan() && is_needed(row) => CellProblem::MissingCovariate {
                    role: if is_trials { "trials" } else { "exposure" },
                },
                _ if value.is_nan() => return Ok(0.0),
                ..0.0 => CellProblem::Negative(value),
                _ if is_trials && (value.fract() != 0.0 || value > LARGEST_COUNT) => {
                    CellProblem::NotTrials(value)
                }
                _ if value != 0.0 && !(1e-50..=1e50).contains(&value) => {
                    CellProblem::ExtremeCovariate(value)
                }
                _ => return Ok(value),
            };
            Err(batch.cell_error(row, column, problem))
        };
        batch.numbers(column)?.iter().enumerate().map(read).collect()
    }

    fn read(&self, column: usize, scales: &Observed, unseen: &mut Vec<String>) -> Result<Readings> {
        let variable = &self.columns.variables[column];
        match variable.is_categorical() {
            true => Ok(Readings::exact(variable.levels.read(self.batch.column(column), unseen))),
            false => self.numbers(column, scales),
        }
    }

    fn numbers(&self, column: usize, scales: &Observed) -> Result<Readings> {
        let (cells, variable) = (self.batch.column(column), &self.columns.variables[column]);
        let mut readings = Readings::exact(vec![f64::NAN; cells.len()]);
        for row in 0..cells.len() {
            let refuse = |problem| self.batch.cell_error(row, column, problem);
            let mut interval = match cells.cell(row) {
                Cell::Missing => continue,
                Cell::Number(value) => Interval::between(value, value),
                Cell::Boolean(value) => Interval::between(value.into(), value.into()),
                Cell::Text(text) => Interval::parse(text)
                    .ok_or_else(|| refuse(CellProblem::NotAnInterval(text.to_owned())))?,
            };
            if self.columns.lifetime == Some(column) && self.is_running(row)? {
                interval.high = f64::INFINITY;
            }
            let checked =
                check(interval, variable, |scale| scales.scale(scale, row)).map_err(refuse)?;
            let window = self
                .columns
                .is_truncated(column)
                .then(|| self.columns.window(column, scales.entry(row)));
            match checked.map(|cell| within(cell, window, variable)).transpose().map_err(refuse)? {
                None => {}
                Some(interval) if interval.is_point() => readings.values[row] = interval.low,
                Some(Interval { low, high, .. }) => {
                    readings.lows.resize(cells.len(), 0.0);
                    readings.highs.resize(cells.len(), 0.0);
                    (readings.lows[row], readings.highs[row]) = (low, high);
                }
            }
        }
        Ok(readings)
    }

    fn is_running(&self, row: usize) -> Result<bool> {
        let Some(running) = self.columns.censored_code else { return Ok(false) };
        let event = self.columns.width() - 1;
        match self.batch.column(event).cell(row) {
            Cell::Number(code) if code == running || code == running + 1.0 => Ok(code == running),
            Cell::Boolean(is_observed) => Ok(!is_observed),
            Cell::Missing if self.purpose != Purpose::Fit => Ok(false),
            _ => Err(self.batch.cell_error(
                row,
                event,
                CellProblem::NotAnEvent { is_one_two: running == 1.0 },
            )),
        }
    }
}

/// The interval as the variable's families see it. `None` where it says nothing.
fn check(
    mut interval: Interval,
    variable: &Variable,
    scale: impl Fn(Scale) -> f64,
) -> Result<Option<Interval>, CellProblem> {
    let Interval { low, high, .. } = interval;
    if let Some(end) = [low, high].into_iter().find(|end| end.is_finite() && end.abs() > 1e100) {
        return Err(CellProblem::TooLarge(end));
    } else if low > high {
        return Err(CellProblem::ReversedInterval { low, high });
    }
    if !interval.is_point() {
        if let Some(kind) = variable.kinds.iter().find(|kind| !kind.takes_censoring()) {
            return Err(CellProblem::NotCensorable { family: kind.name() });
        }
        let lowest =
            variable.kinds.iter().map(|kind| kind.info().support.lowest()).fold(0.0, f64::min);
        if let Some(end) = [low, high].into_iter().find(|&end| end.is_finite() && end < lowest) {
            return Err(CellProblem::Negative(end));
        }
        interval = if variable.is_discrete() { interval.of_counts() } else { interval };
        let highest =
            variable.kinds.iter().map(|kind| kind.info().support.highest()).fold(0.0, f64::max);
        (interval.low, interval.high) = (interval.low.max(lowest), interval.high.min(highest));
        if interval.low > interval.high || interval.is_point() && !variable.is_discrete() {
            return Err(CellProblem::EmptyInterval);
        } else if (interval.low, interval.high) == (lowest, highest) {
            return Ok(None);
        }
    }
    // It is enough that the cell is possible under one component.
    let mut problems =
        variable.kinds.iter().map(|&kind| problem(kind, interval, scale(kind.info().scale)));
    match problems.next().flatten() {
        Some(first) if problems.all(|other| other.is_some()) => Err(first),
        _ => Ok(Some(interval)),
    }
}

/// The part of a `cell` that lies in the `window` in which rows were recorded.
fn within(
    cell: Interval,
    window: Option<(f64, f64)>,
    variable: &Variable,
) -> Result<Interval, CellProblem> {
    let Some((low, high)) = window else { return Ok(cell) };
    let part = Interval::between(cell.low.max(low), cell.high.min(high));
    let is_possible =
        part.low < part.high || part.is_point() && (cell.is_point() || variable.is_discrete());
    is_possible.then_some(part).ok_or(CellProblem::Unrecordable { low, high })
}

fn problem(kind: FamilyKind, interval: Interval, scale: f64) -> Option<CellProblem> {
    let (value, family) = (interval.low, kind.name());
    Some(match kind.info().support {
        Support::Real | Support::Levels => return None,
        Support::Share if interval.is_point() && (value <= 0.0 || value >= 1.0) => {
            CellProblem::NotAShare(value)
        }
        _ if value < 0.0 && interval.is_point() => CellProblem::NegativeIn { family, value },
        Support::Positive if interval.high == 0.0 => CellProblem::ZeroIn { family },
        Support::Counts | Support::Successes if value.fract() != 0.0 || value > LARGEST_COUNT => {
            CellProblem::NotACount { family, value }
        }
        Support::Counts if value > 0.0 && scale == 0.0 => CellProblem::ZeroExposure,
        Support::Successes if value > scale => CellProblem::MoreThanTrials { value, trials: scale },
        _ => return None,
    })
}
