//! The table as it was sent, with only its gaps filled.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::{Serialize, Serializer};

use super::answers::AnswerRows;
use super::input::Query;
use super::kept::SentJson;
use super::model::Model;
use crate::data::appearance::holds_durations;
use crate::data::{Cell, Column, as_clock, looks_censored, seconds, spelling};
use crate::formats::{Verbatim, VerbatimColumn};
use crate::models::{ColumnType, Matrix};

/// Whether the model saw nothing in a cell. A censored cell or a new level is no gap.
pub(super) fn is_gap(model: &Model, query: &Query, (row, column): (usize, usize)) -> bool {
    let cells = query.batch().column(column);
    match (cells.cell(row), model.column(column).0) {
        (Cell::Text(text), ColumnType::Number) => {
            cells.number(row).is_nan()
                && !looks_censored(text)
                && !is_number(text)
                && seconds(text).is_none()
        }
        (cell, _) => cell == Cell::Missing,
    }
}

fn is_number(text: &str) -> bool {
    text.trim().parse().is_ok_and(f64::is_finite)
}

pub enum FilledCell<'a> {
    /// The cell in a row of a column.
    Sent(&'a VerbatimColumn, usize),
    Missing,
    Number(f64),
    /// Seconds among durations, and whether those are written like a clock.
    Duration(f64, bool),
    Level(&'a str),
}

impl<'a> FilledCell<'a> {
    /// The cell as CSV has it.
    pub fn text(&self, has_decimal_comma: bool) -> Cow<'a, str> {
        match *self {
            Self::Sent(column, row) => column.text(row),
            Self::Missing => "".into(),
            Self::Number(number) if has_decimal_comma => {
                number.to_string().replace('.', ",").into()
            }
            Self::Number(number) => number.to_string().into(),
            Self::Duration(seconds, true) => as_clock(seconds).into(),
            Self::Duration(seconds, false) => format!("{seconds}s").into(),
            Self::Level(level) => level.into(),
        }
    }
}

/// Where a column of the answer comes from.
struct Origin {
    /// The column's place among the columns sent, and among the model's.
    sent: Option<usize>,
    modelled: Option<usize>,
    is_gap: Vec<bool>,
    /// For each level, a row that shows how the table writes it.
    example_rows: HashMap<String, usize>,
    /// For a column of durations, whether they are written like a clock.
    is_clock: Option<bool>,
}

/// How the columns sent line up with the model's.
pub struct TableLayout {
    origins: Vec<Origin>,
    pub has_decimal_comma: bool,
}

impl TableLayout {
    /// The layout, and the names of the answer's columns. In JSON a key that no row has is a column
    /// of gaps, and so comes last.
    pub(super) fn new(model: &Model, query: &Query, sent: &Verbatim) -> (Self, Vec<String>) {
        let names = &model.summary().columns;
        let places = Vec::from_iter(names.iter().map(|name| sent.find(name)));
        let modelled = |at: usize| places.iter().position(|&place| place == Some(at));
        let absent = (0..names.len()).filter(|&column| places[column].is_none() && sent.is_json);
        let pairs = (0..sent.columns.len()).map(|at| (Some(at), modelled(at)));
        let origin = |(sent, modelled): (Option<usize>, Option<usize>)| {
            let gaps =
                |column| (0..query.rows()).map(move |row| is_gap(model, query, (row, column)));
            let has_levels = |column: &usize| {
                matches!(model.column(*column).0, ColumnType::Levels(_) | ColumnType::OpenLevels(_))
            };
            let levels = modelled.filter(has_levels).map(|column| query.batch().column(column));
            let cells = modelled.map(|column| query.batch().column(column));
            let durations = cells.filter(|cells| holds_durations(cells));
            Origin {
                is_clock: durations.map(|cells| cells.texts().any(|text| text.contains(':'))),
                sent,
                modelled,
                is_gap: modelled.into_iter().flat_map(gaps).collect(),
                example_rows: levels.map(example_rows).unwrap_or_default(),
            }
        };
        let origins = Vec::from_iter(pairs.chain(absent.map(|at| (None, Some(at)))).map(origin));
        let name = |origin: &Origin| match origin.sent {
            Some(at) => sent.columns[at].name.clone(),
            None => names[origin.modelled.unwrap_or_default()].clone(),
        };
        let columns = origins.iter().map(name).collect();
        (Self { origins, has_decimal_comma: query.has_decimal_comma() }, columns)
    }

    /// The `variances` of the model's columns, with 0 for every cell that stays as it was.
    pub(super) fn variances(&self, variances: &Matrix) -> Matrix {
        let of_row = |(row, cells): (usize, &[f64])| {
            let cells = cells.to_vec();
            self.origins.iter().map(move |origin| match origin.modelled {
                _ if cells[0].is_nan() => f64::NAN,
                Some(column) if origin.is_gap[row] => cells[column],
                _ => 0.0,
            })
        };
        let cells = variances.rows().enumerate().flat_map(of_row).collect();
        Matrix { width: self.origins.len().max(1), cells }
    }
}

fn example_rows(column: &Column) -> HashMap<String, usize> {
    let mut rows = HashMap::new();
    for row in (0..column.len()).filter(|_| column.has_missing()) {
        if let Some(level) = spelling(column.cell(row)).filter(|level| !rows.contains_key(&**level))
        {
            rows.insert(level.into_owned(), row);
        }
    }
    rows
}

/// One completion of the rows sent.
#[derive(Clone, Copy)]
pub struct FilledTable<'a> {
    pub layout: &'a TableLayout,
    pub sent: &'a Verbatim,
    pub filled: &'a AnswerRows,
}

impl<'a> FilledTable<'a> {
    /// The same table with another completion.
    pub fn of(self, filled: &'a AnswerRows) -> Self {
        Self { filled, ..self }
    }

    /// The cells that were sent for a column of the answer.
    pub fn column(self, column: usize) -> Option<&'a VerbatimColumn> {
        self.layout.origins[column].sent.map(|at| &self.sent.columns[at])
    }

    /// A gap stays one in a row that the model has no answer for.
    pub fn cell(self, row: usize, column: usize) -> FilledCell<'a> {
        let origin = &self.layout.origins[column];
        let column = origin.sent.map(|at| &self.sent.columns[at]);
        let sent = |row| column.map_or(FilledCell::Missing, |cells| FilledCell::Sent(cells, row));
        let gap = origin.modelled.filter(|_| origin.is_gap[row]);
        let fill = gap.map(|column| (self.filled.matrix.row(row)[column], column));
        let Some((value, column)) = fill.filter(|fill| fill.0.is_finite()) else {
            return sent(row);
        };
        let levels = self.filled.levels[column].as_ref();
        match levels.map(|levels| levels.names.get(value as usize)) {
            None => origin.is_clock.map_or(FilledCell::Number(value), |is_clock| {
                FilledCell::Duration(value, is_clock)
            }),
            Some(None) => sent(row),
            Some(Some(level)) => {
                (origin.example_rows.get(level)).map_or(FilledCell::Level(level), |&row| sent(row))
            }
        }
    }
}

impl Serialize for FilledCell<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Sent(column, row) => SentJson(column.cell(row)).serialize(out),
            Self::Missing => out.serialize_none(),
            Self::Number(number) => out.serialize_f64(number),
            Self::Duration(..) | Self::Level(_) => out.serialize_str(&self.text(false)),
        }
    }
}

impl Serialize for FilledTable<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let cells = |row| (0..self.layout.origins.len()).map(move |column| self.cell(row, column));
        out.collect_seq((0..self.sent.rows).map(|row| Vec::from_iter(cells(row))))
    }
}
