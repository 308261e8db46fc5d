//! The bounded sample of its training rows that a model keeps for plots.

use serde::{Deserialize, Serialize};

use super::input::Query;
use super::model::Model;
use crate::data::{Cell, Column, Levels, Table, weighted_sample};
use crate::error::Result;
use crate::formats::{Dataset, Source, StoredColumn};
use crate::limits::Limits;
use crate::models::PlotData;
use crate::models::anonymity::{blurred, tally, toward};

const MOST_ROWS: usize = 5_000;
const MOST_CELLS: usize = 20_000;
/// Stands for a level that the model does not store.
const RARE_LEVEL: &str = "(rare level)";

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
        let room = (MOST_CELLS / table.columns.len().max(1)).clamp(1, MOST_ROWS);
        let (rows, weights) = weighted_sample(table.rows, weights, room);
        let weights = weights.into_iter().map(|weight| weight as f32).collect();
        let columns =
            table.columns.iter().map(|column| StoredColumn(column.select(&rows))).collect();
        Self { columns, weights, all_rows: table.rows }
    }

    /// What `model` keeps: only the columns that it uses, and for `auto` no cell of one row alone.
    pub fn kept_by(mut self, model: &Model) -> Result<Self> {
        let (names, data) = (&model.input_columns, model.plot_data());
        self.columns.retain(|column| names.contains(&column.0.name));
        if let (true, PlotData::Cells(marginals)) = (model.summary().model.is_auto(), data) {
            let query = Query::new(model, self.dataset(), None, &Limits::NONE)?;
            let masked = |(column, name): (usize, &String)| {
                let cells = query.explain(data.exact_cells(query.batch(), column))?;
                Ok(StoredColumn(match data.levels(column) {
                    Some(levels) => masked_levels(name, &cells, levels),
                    None => masked_numbers(name, &cells, marginals.is_whole(column) == Some(true)),
                }))
            };
            self.columns = names.iter().enumerate().map(masked).collect::<Result<_>>()?;
        }
        Ok(self)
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

/// The column of these `indices` into `levels`.
fn masked_levels(name: &str, indices: &[f64], levels: &Levels) -> Column {
    let mut column = Column::new(name);
    for &index in indices {
        let level = levels.names.get(index as usize).map_or(RARE_LEVEL, String::as_str);
        column.push(if index.is_nan() { Cell::Missing } else { Cell::Text(level) });
    }
    column
}

/// The column of these `cells`, each moved to the nearest value that may be stored. A far extreme
/// stays apart from the rest, so that a plot still shows its row as odd.
fn masked_numbers(name: &str, cells: &[f64], is_whole: bool) -> Column {
    let values = blurred(&tally(cells.iter().map(|&cell| (cell, 1.0))));
    let masked = |&cell: &f64| {
        let above = values.partition_point(|value| value.0 < cell);
        let moved = match (values.get(above.wrapping_sub(1)), values.get(above)) {
            _ if cell.is_nan() || values.is_empty() => f64::NAN,
            (Some(low), Some(high)) if cell - low.0 < high.0 - cell => low.0,
            (Some(_), Some(high)) => high.0,
            _ => toward(cell, [values[0].0, values[values.len() - 1].0]),
        };
        if is_whole { moved.round() } else { moved }
    };
    let mut column = Column::new(name);
    column.extend(cells.iter().map(masked));
    column
}
