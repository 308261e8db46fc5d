//! Tells the wrong cells of a row from those that they make look wrong.
//!
//! A wrong town makes its county surprising too. So each surprising cell is hidden in turn, and the
//! culprit is the one without which the others look most ordinary. That goes on, with the culprits
//! hidden, until no cell is surprising.

use std::collections::HashMap;

use crate::contract::stored::model::Model;
use crate::contract::wording::explain;
use crate::data::timestamps::{as_hour_of_week, timestamps};
use crate::data::{Column, Table, spelling};
use crate::em::Control;
use crate::error::Result;
use crate::models::encoder::numbers;
use crate::models::{Batch, ColumnType, Matrix, ModelError, Predictive, Question};
use crate::operations::whole_table::request::SentTable;

/// How many of a row's most surprising cells are tried as the next culprit.
const MOST_SUSPECTS: usize = 4;
/// The most culprits that are singled out in one row. Any other surprising cells are all listed.
const MOST_CULPRITS: usize = 4;
/// A surprise up to this one, which is a tail of 5%, counts as none when suspects are compared.
pub const ORDINARY: f64 = 3.0;
/// Unreadable text that fills this many cells, and this share of its column, was written on purpose.
const DELIBERATE: (usize, f64) = (10, 0.05);

pub enum Expected {
    Number(f64),
    Text(String),
    Blank,
}

pub struct Doubt {
    pub row: usize,
    /// The column's place in the table.
    pub place: usize,
    pub expected: Expected,
    pub surprise: f64,
}

/// A row of the table, with some of the model's columns hidden.
#[derive(Clone)]
struct Trial {
    row: usize,
    hidden: Vec<usize>,
}

impl Trial {
    fn hiding(&self, column: usize) -> Self {
        Self { row: self.row, hidden: [&self.hidden[..], &[column]].concat() }
    }

    /// Each column that is not hidden, with its surprise among the `figures` of this trial.
    fn surprises(&self, figures: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let all = figures.as_chunks().0.iter().map(|&[_, surprise]| surprise).enumerate();
        all.filter(|(column, surprise)| !self.hidden.contains(column) && !surprise.is_nan())
    }
}

/// The rows whose cell is no value of its column, each with minus the log of the share of such
/// rows. Those are text among numbers or timestamps, and codes such as -999.
fn unreadable(cells: &Column, kind: &ColumnType) -> HashMap<usize, f64> {
    let values = match kind {
        ColumnType::Levels(_) | ColumnType::OpenLevels(_) => return HashMap::new(),
        ColumnType::Time => timestamps(cells).into(),
        ColumnType::Number | ColumnType::Censorable => numbers(cells),
    };
    let rows = (0..cells.len()).filter(|&row| values[row].is_nan());
    let texts = rows.filter_map(|row| Some((row, spelling(cells.cell(row))?)));
    let codes = cells.codes_for_gaps().map(|(row, code)| (row, code.to_string().into()));
    let mut by_text = HashMap::<_, Vec<usize>>::new();
    texts.chain(codes).for_each(|(row, text)| by_text.entry(text).or_default().push(row));
    let least = DELIBERATE.0.max((DELIBERATE.1 * cells.len() as f64) as usize);
    let rows = Vec::from_iter(by_text.into_values().filter(|rows| rows.len() < least).flatten());
    let surprise = (cells.len() as f64 / rows.len() as f64).ln();
    rows.into_iter().map(|row| (row, surprise)).collect()
}

/// One fit, and what it takes to judge the rows that it has not seen.
pub struct Judge<'a> {
    source: &'a SentTable,
    model: &'a Model,
    /// The places of the model's columns in the table.
    pub places: Vec<usize>,
    /// For each of the model's columns, what [`unreadable`] gives.
    unreadable: Vec<HashMap<usize, f64>>,
    /// The surprise above which a cell is doubtful.
    least_surprise: f64,
    control: &'a Control,
}

impl<'a> Judge<'a> {
    pub fn new(
        source: &'a SentTable,
        model: &'a Model,
        threshold: f64,
        control: &'a Control,
    ) -> Result<Self> {
        let places = source.places_of(model)?;
        let columns = places.iter().map(|&place| &source.table.columns[place]).enumerate();
        let unreadable =
            columns.map(|(column, cells)| unreadable(cells, model.column(column).0)).collect();
        Ok(Self { source, model, places, unreadable, least_surprise: -threshold.ln(), control })
    }

    /// For each trial, the expected value and then the surprise of each of the model's columns.
    fn figures(&self, trials: &[Trial]) -> Result<Matrix> {
        let (all, width) = (Vec::from_iter(0..self.places.len()), 2 * self.places.len());
        if trials.is_empty() {
            return Ok(Matrix { width, cells: Vec::new() });
        }
        self.source.limits.check_answer(trials.len() as f64 * width as f64)?;
        let column = |&column: &usize| {
            let rows =
                trials.iter().map(|trial| (!trial.hidden.contains(&column)).then_some(trial.row));
            self.source.table.columns[self.places[column]].select_or_gaps(rows)
        };
        let table =
            &Table { columns: all.iter().map(column).collect(), rows: trials.len(), texts: None };
        let batch = Batch { table, places: &all, weights: None, labels: None };
        let write = &|target: usize, cell: &dyn Predictive, out: &mut [f64]| {
            out[2 * target..][..2].copy_from_slice(&[cell.expected(), cell.surprise()]);
        };
        let question = Question { targets: &all, hidden: None, width, write };
        let answer = self
            .model
            .engine
            .query(&self.source.scoring(self.model, batch, self.control), question)?;
        Ok(answer.map_err(|error| explain(self.in_table(error, trials), &self.source.table))?.0)
    }

    /// Makes an `error` about one of the `trials` point at its row of the table.
    fn in_table(&self, mut error: ModelError, trials: &[Trial]) -> ModelError {
        if let ModelError::Cell { row, .. } = &mut error {
            *row = trials[*row].row;
        }
        error
    }

    /// The doubtful columns of a trial, the most surprising first.
    fn suspects(&self, trial: &Trial, figures: &[f64]) -> Vec<usize> {
        let mut found =
            Vec::from_iter(trial.surprises(figures).filter(|cell| cell.1 > self.least_surprise));
        found.sort_by(|a, b| b.1.total_cmp(&a.1));
        found.into_iter().map(|cell| cell.0).collect()
    }

    /// The `rows`, each with its unreadable cells hidden.
    fn readable(&self, rows: &[usize]) -> Vec<Trial> {
        let start = |&row: &usize| {
            let columns =
                (0..self.places.len()).filter(|&at| self.unreadable[at].contains_key(&row));
            Trial { row, hidden: columns.collect() }
        };
        rows.iter().map(start).collect()
    }

    /// For each of the `rows` that has any cell, its most surprising column and that surprise, which
    /// is infinite for a cell that cannot be read.
    pub fn oddest_cells(&self, rows: &[usize]) -> Result<Vec<Option<(usize, f64)>>> {
        let trials = self.readable(rows);
        let oddest = |(trial, figures): (&Trial, &[f64])| {
            let unreadable = trial.hidden.iter().map(|&column| (column, f64::INFINITY));
            trial.surprises(figures).chain(unreadable).max_by(|a, b| a.1.total_cmp(&b.1))
        };
        Ok(trials.iter().zip(self.figures(&trials)?.rows()).map(oddest).collect())
    }

    /// The `rows` that have any culprit, each with those hidden.
    fn culprits(&self, rows: &[usize]) -> Result<Vec<Trial>> {
        let trials = self.readable(rows);
        let figures = self.figures(&trials)?;
        let with_suspects =
            |(trial, figures): (&Trial, &[f64])| (trial.clone(), self.suspects(trial, figures));
        let mut open = Vec::from_iter(trials.iter().zip(figures.rows()).map(with_suspects));
        let mut settled = Vec::new();
        for _ in 0..MOST_CULPRITS {
            settled.extend(open.extract_if(.., |(_, suspects)| suspects.is_empty()));
            let tried = |(trial, suspects): &(Trial, Vec<usize>)| {
                Vec::from_iter(
                    suspects.iter().take(MOST_SUSPECTS).map(|&column| trial.hiding(column)),
                )
            };
            let trials = Vec::from_iter(open.iter().flat_map(tried));
            let figures = self.figures(&trials)?;
            let judged = Vec::from_iter(trials.iter().zip(figures.rows()));
            let left_over = |(trial, figures): &(&Trial, &[f64])| {
                trial
                    .surprises(figures)
                    .map(|(_, surprise)| (surprise - ORDINARY).max(0.0))
                    .sum::<f64>()
            };
            // Among equals `min_by` takes the first, which hides the most surprising cell.
            let best = judged.chunk_by(|a, b| a.0.row == b.0.row).filter_map(|of_row| {
                of_row.iter().copied().min_by(|a, b| left_over(a).total_cmp(&left_over(b)))
            });
            open = best.map(with_suspects).collect();
        }
        let all = settled.into_iter().chain(open);
        let all = all.map(|(Trial { row, hidden }, suspects)| Trial {
            row,
            hidden: [hidden, suspects].concat(),
        });
        Ok(all.filter(|trial| !trial.hidden.is_empty()).collect())
    }

    /// The doubtful cells of `rows`. Each is judged with the other culprits of its row hidden.
    pub fn doubts(&self, rows: &[usize]) -> Result<Vec<Doubt>> {
        let (mut trials, mut columns) = (Vec::new(), Vec::new());
        for Trial { row, hidden } in self.culprits(rows)? {
            for &column in &hidden {
                trials.push(Trial {
                    row,
                    hidden: hidden.iter().copied().filter(|&at| at != column).collect(),
                });
                columns.push(column);
            }
        }
        let mut doubts = Vec::new();
        let chunk = rows.len().max(1);
        for (trials, columns) in trials.chunks(chunk).zip(columns.chunks(chunk)) {
            let figures = self.figures(trials)?;
            for ((&Trial { row, .. }, &column), figures) in
                trials.iter().zip(columns).zip(figures.rows())
            {
                let (expected, surprise) = (figures[2 * column], figures[2 * column + 1]);
                let surprise = match self.unreadable[column].get(&row) {
                    Some(least) => least.max(surprise),
                    None if surprise > self.least_surprise => surprise,
                    None => continue,
                };
                let (place, expected) = (self.places[column], self.expected(column, expected));
                doubts.push(Doubt { row, place, expected, surprise });
            }
        }
        Ok(doubts)
    }

    fn expected(&self, column: usize, value: f64) -> Expected {
        match self.model.column(column).0 {
            _ if !value.is_finite() => Expected::Blank,
            ColumnType::Levels(levels) | ColumnType::OpenLevels(levels) => {
                levels.names.get(value as usize).cloned().map_or(Expected::Blank, Expected::Text)
            }
            ColumnType::Time => Expected::Text(as_hour_of_week(value)),
            ColumnType::Number | ColumnType::Censorable => Expected::Number(value),
        }
    }
}
