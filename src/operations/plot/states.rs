//! Gathers one sequence of a hidden Markov model for its plot.

use crate::contract::stored::model::Model;
use crate::em::Control;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::{Marginals, Values};
use crate::numeric::random;
use crate::operations::input::rows::Query;
use crate::plot::{self, Figure, StateColumn, Subject};

/// The most columns that are shown. Those of numbers come first.
const MOST_COLUMNS: usize = 3;
/// The rows that are drawn for a model that has kept none.
const DRAWN_ROWS: usize = 500;

pub fn sequence(
    model: &Model,
    subject: &Subject,
    marginals: &dyn Marginals,
    limits: &Limits,
    control: &Control,
) -> Result<Figure> {
    let levels = |column: usize| {
        if let Values::Levels(levels) = marginals.values(column) {
            Some(&levels.names[..])
        } else {
            None
        }
    };
    let mut shown = Vec::from_iter(0..subject.columns.len());
    shown.sort_by_key(|&column| levels(column).is_some());
    shown.truncate(MOST_COLUMNS);
    let (cells, states, note): (Vec<Vec<f64>>, _, _) = match &model.training_sample {
        Some(kept) => {
            let query = Query::for_labels(model, kept.dataset(), limits)?;
            let cells = shown
                .iter()
                .map(|&column| query.explain(model.structure().exact_cells(query.batch(), column)));
            let note = format!(
                "The first {} rows of the longest sequence, on their likeliest path.",
                query.rows()
            );
            (
                cells.collect::<Result<_>>()?,
                query.scores(model, limits, control)?.labels.unwrap_or_default(),
                note,
            )
        }
        None => {
            let (rows, states) =
                model.engine.sample(DRAWN_ROWS, &[], &mut random(0, 0), control)?;
            let note = "A sequence that was drawn from the model, which keeps none of its rows."
                .to_owned();
            (
                shown.iter().map(|&column| rows.column(column)).collect(),
                states.into_iter().map(Some).collect(),
                note,
            )
        }
    };
    let columns = shown.iter().zip(cells).map(|(&column, cells)| StateColumn {
        name: &subject.columns[column],
        levels: levels(column),
        cells,
    });
    Ok(plot::states(
        subject,
        note,
        columns.collect(),
        &states,
        marginals.transitions().unwrap_or_default(),
    ))
}
