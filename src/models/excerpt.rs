//! The bounded sample of its training rows that a model keeps for plots.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Model, Output, Query};
use crate::error::Result;
use crate::formats::StoredColumn;
use crate::formats::{Dataset as Table, Roles, Source};
use crate::limits::Limits;
use crate::numeric::random;

const MOST_ROWS: usize = 5_000;
const MOST_CELLS: usize = 20_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Excerpt {
    columns: Vec<StoredColumn>,
    /// By row, in any unit.
    pub weights: Vec<f32>,
    /// Those of the data that it was drawn from.
    pub all_rows: usize,
}

impl Excerpt {
    /// `None` where the weights are wrong, which the plan reports.
    pub(super) fn draw(table: &Table, roles: &Roles) -> Option<Self> {
        let weights = roles.read_weights(table).ok()?;
        let weight = |row: usize| weights.as_ref().map_or(1.0, |weights| weights[row]);
        let room = (MOST_CELLS / table.columns.len().max(1)).clamp(1, MOST_ROWS);
        let step = (0..table.rows).map(weight).sum::<f64>() / room as f64;

        // One draw from each of `room` equal stretches of the weight.
        let (mut random, mut passed, mut drawn) = (random(0, 0), 0.0, 0);
        let mut next = random.random::<f64>();
        let mut share = |row| {
            if table.rows <= room {
                return weight(row) as f32;
            }
            let before = drawn;
            passed += weight(row) / step;
            while next < passed && drawn < room {
                drawn += 1;
                next = drawn as f64 + random.random::<f64>();
            }
            (drawn - before) as f32
        };
        let (rows, weights): (Vec<_>, _) =
            (0..table.rows).map(|row| (row, share(row))).filter(|own| own.1 > 0.0).unzip();
        let columns =
            table.columns.iter().map(|column| StoredColumn(column.select(&rows))).collect();
        Some(Self { columns, weights, all_rows: table.rows })
    }

    /// Forgets the columns that the model does not use.
    pub(super) fn only(mut self, names: &[String]) -> Self {
        self.columns.retain(|column| names.contains(&column.0.name));
        self
    }

    /// The rows, ready to be labelled.
    pub fn query(&self, model: &Model, limits: &Limits) -> Result<Query> {
        let table = Table::new(
            self.columns.iter().map(|column| column.0.clone()).collect(),
            self.weights.len(),
            Source::Plain,
        );
        let outputs = model.outputs().contains(&Output::Labels).then(|| vec![Output::Labels]);
        Query::new(model, table, outputs, limits)
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.weights[..])
            + self.columns.iter().map(|column| column.0.bytes()).sum::<usize>()
    }
}
