//! Masks the rows that an `auto` model keeps for plots, so that no value unique to a row is stored.

use crate::contract::stored::model::Model;
use crate::contract::stored::training_sample::TrainingSample;
use crate::data::{Cell, Column, Levels};
use crate::error::Result;
use crate::limits::Limits;
use crate::models::ModelStructure;
use crate::models::anonymity::{coarsened, stepped_toward, tally};
use crate::operations::input::rows::Query;

/// The placeholder for a level that the model does not store.
const RARE_LEVEL: &str = "(rare level)";

/// What `model` keeps of a `sample`: only the columns that it uses, masked for `auto`.
pub fn kept_by(model: &Model, sample: TrainingSample) -> Result<TrainingSample> {
    let (sample, data) = (sample.only(&model.input_columns), model.structure());
    let (true, ModelStructure::Columns(marginals)) = (model.summary().model.is_auto(), data) else {
        return Ok(sample);
    };
    let query = Query::new(model, sample.dataset(), None, &Limits::NONE)?;
    let masked = |(column, name): (usize, &String)| {
        let cells = query.explain(data.exact_cells(query.batch(), column))?;
        Ok(match data.levels(column) {
            Some(levels) => masked_levels(name, &cells, levels),
            None => masked_numbers(name, &cells, marginals.is_whole(column) == Some(true)),
        })
    };
    let columns = model.input_columns.iter().enumerate().map(masked).collect::<Result<_>>()?;
    Ok(sample.with_columns(columns))
}

/// The column of these `indices` into `levels`.
fn masked_levels(name: &str, indices: &[f64], levels: &Levels) -> Column {
    let mut column = Column::new(name);
    for &index in indices {
        let level = levels.names.get(index as usize).map_or(RARE_LEVEL, String::as_str);
        column.push(if index.is_nan() || level.is_empty() {
            Cell::Missing
        } else {
            Cell::Text(level)
        });
    }
    column
}

/// The column of these `cells`, each moved to the nearest value that may be stored. An outlier
/// stays apart from the rest, so that a plot still shows it as one.
fn masked_numbers(name: &str, cells: &[f64], is_whole: bool) -> Column {
    let values = coarsened(&tally(cells.iter().map(|&cell| (cell, 1.0))));
    let masked = |&cell: &f64| {
        let above = values.partition_point(|value| value.0 < cell);
        let moved = match (values.get(above.wrapping_sub(1)), values.get(above)) {
            _ if cell.is_nan() || values.is_empty() => f64::NAN,
            (Some(low), Some(high)) if cell - low.0 < high.0 - cell => low.0,
            (Some(_), Some(high)) => high.0,
            _ => stepped_toward(cell, [values[0].0, values[values.len() - 1].0]),
        };
        if is_whole { moved.round() } else { moved }
    };
    let mut column = Column::new(name);
    column.extend(cells.iter().map(masked));
    column
}
