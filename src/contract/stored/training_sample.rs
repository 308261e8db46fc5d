//! The bounded sample of its training rows that a model keeps for plots.

use serde::{Deserialize, Serialize};

use crate::data::{Column, Table, weighted_sample};
use crate::formats::{Dataset, Source, StoredColumn};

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

fn room(table: &Table) -> usize {
    (MOST_CELLS / table.columns.len().max(1)).clamp(1, MOST_ROWS)
}

impl TrainingSample {
    pub fn draw(table: &Table, weights: Option<&[f64]>) -> Self {
        let (rows, weights) = weighted_sample(table.rows, weights, room(table));
        Self::of(table, &rows, weights.into_iter().map(|weight| weight as f32).collect())
    }

    /// As many of these `rows` as there is room for, in their order.
    pub fn of_first(table: &Table, rows: &[usize]) -> Self {
        let count = rows.len().min(room(table));
        Self::of(table, &rows[..count], vec![1.0; count])
    }

    fn of(table: &Table, rows: &[usize], weights: Vec<f32>) -> Self {
        let columns =
            table.columns.iter().map(|column| StoredColumn(column.select(rows))).collect();
        Self { columns, weights, all_rows: table.rows }
    }

    /// Forgets the columns that the model does not use.
    pub fn only(mut self, names: &[String]) -> Self {
        self.columns.retain(|column| names.contains(&column.0.name));
        self
    }

    pub fn with_columns(mut self, columns: Vec<Column>) -> Self {
        self.columns = columns.into_iter().map(StoredColumn).collect();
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
