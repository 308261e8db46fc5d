//! A table as the samples of each key and metric, in the order of time.

use std::borrow::Cow;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::{Calendar, Cell, Moment, Sequence, Times, sequences};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::encoder::numbers;
use crate::models::error::{CellProblem, ModelError, Result};
use crate::models::warning::Warning;

const MOST_KEYS: usize = 20_000;
/// About the most bytes that a baseline takes, with its document.
const BASELINE_BYTES: usize = 12_000;

/// What a model's columns hold, by their places in `columns`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SeriesLayout)]
pub struct Layout {
    pub time: usize,
    pub by: Vec<usize>,
    pub metrics: Vec<usize>,
    pub calendar: Calendar,
}

impl Layout {
    pub fn width(&self) -> usize {
        1 + self.by.len() + self.metrics.len()
    }
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub moment: Moment,
    /// NaN where it is missing.
    pub value: f64,
}

pub struct Samples<'a> {
    pub times: Times<'a>,
    /// Each key's rows that have a time, in its order.
    pub keys: Vec<Sequence>,
    pub metrics: Vec<Cow<'a, [f64]>>,
    pub warnings: Vec<Warning>,
}

impl<'a> Samples<'a> {
    pub fn read(batch: Batch<'a>, layout: &Layout) -> Result<Self> {
        let (column, mut undated) = (batch.column(layout.time), Vec::new());
        let times = layout.calendar.read(column);
        let dated = (0..batch.table.rows).filter(|&row| {
            times.at(row).is_some() || {
                undated.push(row);
                false
            }
        });
        let mut keys =
            sequences(&Vec::from_iter(layout.by.iter().map(|&at| batch.column(at))), dated);
        if let Some(&row) = undated.iter().find(|&&row| column.cell(row) != Cell::Missing) {
            return Err(batch.cell_error(row, layout.time, CellProblem::NotATimestamp));
        }
        let instant = |row| times.at(row).map_or(f64::NAN, |moment| moment.instant);
        keys.par_iter_mut().with_min_len(8).for_each(|key| key.sort_by(instant));

        let (mut metrics, mut unread) = (Vec::new(), Vec::new());
        for &place in &layout.metrics {
            let (column, cells) = (batch.column(place), numbers(batch.column(place)));
            batch.check_moderate(place, &cells)?;
            let is_text = |&row: &usize| cells[row].is_nan() && column.text_index(row).is_some();
            let first = column.numbers().err().and_then(|_| (0..cells.len()).find(is_text));
            unread.extend(first.map(|row| format!("{}: row {row}", column.name)));
            metrics.push(cells);
        }
        let warnings = [
            undated.first().map(|&first| Warning::RowsLackTimes { first, count: undated.len() }),
            Warning::about(unread, Warning::TextAmongNumbers),
        ];
        Ok(Self { times, keys, metrics, warnings: warnings.into_iter().flatten().collect() })
    }

    /// Refuses a model of these keys and so many `others` that is past a limit.
    pub fn check_size(&self, others: usize, limits: &Limits) -> Result<()> {
        let (keys, lengths) =
            (self.keys.len() + others, self.keys.iter().map(|key| key.rows.len()));
        if keys > MOST_KEYS {
            return Err(ModelError::TooManyKeys { keys, most: MOST_KEYS });
        }
        let each = size_of::<Sample>() * lengths.clone().sum::<usize>() + BASELINE_BYTES * keys;
        // A few threads each hold a few copies of a key's history.
        Ok(limits
            .check_memory((each * self.metrics.len() + 600 * lengths.max().unwrap_or(0)) as f64)?)
    }

    /// One for each of the `key`'s rows.
    pub fn of(&self, key: &Sequence, metric: usize) -> impl Iterator<Item = Sample> {
        key.rows.iter().filter_map(move |&row| {
            Some(Sample {
                moment: self.times.at(row as usize)?,
                value: self.metrics[metric][row as usize],
            })
        })
    }

    /// Those that have a value.
    pub fn observed(&self, key: &Sequence, metric: usize) -> Vec<Sample> {
        self.of(key, metric).filter(|sample| !sample.value.is_nan()).collect()
    }
}

/// The seconds from the first of the `samples` to the last.
pub fn span(samples: &[Sample]) -> f64 {
    samples
        .first()
        .zip(samples.last())
        .map_or(0.0, |(first, last)| last.moment.instant - first.moment.instant)
}
