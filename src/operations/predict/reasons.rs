//! The reasons of a prediction, for programs and in words.

use std::sync::{Arc, LazyLock};

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use crate::contract::shapes;
use crate::contract::stored::model::Model;
use crate::data::timestamps::{HOUR, as_hour_of_week};
use crate::data::{Cell, Levels, as_clock, seconds, spelling};
use crate::models::{ColumnType, Reasons, SurprisingCell};
use crate::operations::input::rows::Query;
use crate::plot::briefly_apart;

/// The surprise of a cell whose tail probability is 5%.
const NOTABLE: f64 = 2.995_732_273_553_991;

/// What is expected of a timestamp, for each hour of the first week of 1970.
static HOURS_OF_WEEK: LazyLock<Vec<String>> =
    LazyLock::new(|| (0..168).map(|hour| as_hour_of_week(f64::from(hour) * HOUR)).collect());

/// A cell that makes its row unusual.
#[derive(Serialize, ToSchema)]
pub struct Reason<'a> {
    column: &'a str,
    #[schema(value_type = shapes::Cell)]
    value: CellJson<'a>,
    /// The number or the level to expect, given the row's other cells.
    #[schema(value_type = shapes::Cell)]
    expected: CellJson<'a>,
    /// Minus the natural log of the cell's tail probability, given the row's other cells.
    surprise: f64,
}

pub struct CellJson<'a>(pub Cell<'a>);

impl Serialize for CellJson<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Cell::Missing => out.serialize_none(),
            Cell::Number(number) => out.serialize_f64(number),
            Cell::Boolean(value) => out.serialize_bool(value),
            Cell::Text(text) => out.serialize_str(text),
        }
    }
}

/// The reasons of all rows, with what it takes to name their cells.
pub struct RowReasons<'a> {
    reasons: Reasons,
    query: &'a Query,
    columns: &'a [String],
    levels: Vec<Option<Arc<Levels>>>,
    is_time: Vec<bool>,
}

impl<'a> RowReasons<'a> {
    pub fn new(reasons: Reasons, model: &'a Model, query: &'a Query) -> Self {
        let columns = &model.summary().columns;
        let is_time =
            (0..columns.len()).map(|at| matches!(model.column(at).0, ColumnType::Time)).collect();
        Self { reasons, query, columns, levels: model.levels(), is_time }
    }

    pub fn rows(&self) -> usize {
        self.reasons.rows()
    }

    fn of(&self, row: usize) -> impl Iterator<Item = Reason<'_>> {
        self.reasons.of(row).map(move |SurprisingCell { column, expected, surprise }| {
            let value = self.query.batch().column(column).cell(row);
            let level = self.levels[column].as_ref().map(|all| all.name(expected));
            let expected = match (level, value) {
                (None, _) if self.is_time[column] => {
                    Cell::Text(&HOURS_OF_WEEK[(expected / HOUR).rem_euclid(168.0) as usize])
                }
                (None, _) => Cell::Number(expected),
                (Some(None), _) => Cell::Missing,
                (Some(Some(level)), Cell::Text(_)) => Cell::Text(level),
                (Some(Some(level)), _) => Cell::parse(level),
            };
            let (value, expected) = (CellJson(value), CellJson(expected));
            Reason { column: &self.columns[column], value, expected, surprise }
        })
    }

    /// A row's notable reasons. An anomaly has one at least.
    pub fn in_words(&self, row: usize, is_anomaly: bool) -> impl Iterator<Item = String> {
        let is_notable = move |(at, reason): &(usize, Reason)| {
            reason.surprise >= NOTABLE || is_anomaly && *at == 0
        };
        self.of(row).enumerate().take_while(is_notable).map(|(_, reason)| {
            let (column, value) =
                (reason.column, spelling(reason.value.0).unwrap_or("blank".into()));
            let expected = match reason.expected.0 {
                Cell::Number(number) => expected_in_words(number, &value),
                other => spelling(other).map_or("none".to_owned(), Into::into),
            };
            format!("{column} is {value}, expected {expected}")
        })
    }
}

/// The `expected` number, written like the cell's own `value` and with the digits to differ from it.
fn expected_in_words(expected: f64, value: &str) -> String {
    let bound = value.trim_start_matches(['<', '>', '=', ' ']);
    match seconds(bound) {
        Some(own) if bound.contains(':') => {
            let is_near = (expected - own).abs() < 10.0;
            format!("about {}", as_clock(if is_near { expected } else { expected.round() }))
        }
        Some(own) => format!("about {} seconds", briefly_apart(expected, own)),
        None if expected.fract() == 0.0 => {
            spelling(Cell::Number(expected)).unwrap_or_default().into()
        }
        None => format!("about {}", briefly_apart(expected, bound.parse().unwrap_or(expected))),
    }
}

impl Serialize for RowReasons<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq((0..self.rows()).map(|row| Vec::from_iter(self.of(row))))
    }
}
