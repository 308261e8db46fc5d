//! The bounded sample of its training rows that a model keeps for plots.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::data::{Column, Table};
use crate::formats::{Dataset, Source, StoredColumn};
use crate::numeric::random;

const MOST_ROWS: usize = 5_000;
const MOST_CELLS: usize = 20_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TrainingSample {
    columns: Vec<StoredColumn>,
    /// The weight of each row, in any unit.
    pub weights: Vec<f32>,
    /// The number of rows that the sample was drawn from.
    pub all_rows: usize,
}

impl TrainingSample {
    pub fn draw(table: &Table, weights: Option<&[f64]>) -> Self {
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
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
        let (rows, weights): (Vec<_>, _) = (0..table.rows)
            .map(|row| (row, share(row)))
            .filter(|&(_, weight)| weight > 0.0)
            .unzip();
        let columns =
            table.columns.iter().map(|column| StoredColumn(column.select(&rows))).collect();
        Self { columns, weights, all_rows: table.rows }
    }

    /// Forgets the columns that the model does not use.
    pub fn only(mut self, names: &[String]) -> Self {
        self.columns.retain(|column| names.contains(&column.0.name));
        self
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().map(|column| &column.0).find(|column| column.name == name)
    }

    pub fn dataset(&self) -> Dataset {
        let columns = self.columns.iter().map(|column| column.0.clone()).collect();
        Dataset::new(columns, self.weights.len(), Source::Plain)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.weights[..])
            + self.columns.iter().map(|column| column.0.bytes()).sum::<usize>()
    }
}
