//! The first round of a check, which finds the cells that the second is not to learn from.
//!
//! Where 2% of a column has a misplaced decimal point, a fit gives those cells a component of their
//! own, and their tail probability is 2% and no less. Without them it is far lower.

use std::collections::HashMap;

use super::culprits::Judge;
use super::folds::{CHUNK_ROWS, SCREENING_FOLDS, deal, fit_without};
use crate::data::{Column, spelling};
use crate::em::Control;
use crate::error::Result;
use crate::formats::Dataset;
use crate::models::ColumnType;
use crate::operations::whole_table::request::SentTable;

/// A row's most surprising cell is not learned from if its tail probability is under this.
const SUSPECT: f64 = 0.01;

pub struct Screening {
    /// The table, with gaps for the cells that are suspected.
    pub cleaned: Dataset,
    /// For each row, the greatest surprise of any cell. It is infinite if one cannot be read.
    pub surprises: Vec<f64>,
    /// The number of columns that were modelled.
    pub width: usize,
}

/// Clears the suspicion of a level if it falls on most of that level's cells. Such a level is merely
/// rare, and would look far rarer if a fit saw none of it.
fn spare_rare_levels(cells: &Column, is_suspect: &mut [bool]) {
    let mut balances = HashMap::new();
    for (row, &is_suspect) in is_suspect.iter().enumerate() {
        *balances.entry(spelling(cells.cell(row))).or_insert(0_i64) +=
            if is_suspect { -1 } else { 1 };
    }
    for (row, is_suspect) in is_suspect.iter_mut().enumerate() {
        *is_suspect &= balances[&spelling(cells.cell(row))] > 0;
    }
}

pub fn screen(source: &SentTable, control: &Control, bounded: &Control) -> Result<Screening> {
    let table = &source.table;
    source
        .limits
        .check_memory(3.0 * table.columns.iter().map(Column::bytes).sum::<usize>() as f64)?;
    let mut suspects = vec![vec![false; table.rows]; table.columns.len()];
    let mut has_levels = vec![false; table.columns.len()];
    let (mut surprises, mut width) = (vec![0.0; table.rows], 0);
    for held_out in deal(source, SCREENING_FOLDS) {
        let model = fit_without(source, table, &held_out, control)?;
        let judge = Judge::new(source, &model, SUSPECT, bounded)?;
        width = width.max(judge.places.len());
        for rows in held_out.chunks(CHUNK_ROWS) {
            for (&row, oddest) in rows.iter().zip(judge.oddest_cells(rows)?) {
                let Some((column, surprise)) = oddest else { continue };
                let (place, kind) = (judge.places[column], model.column(column).0);
                surprises[row] = surprise;
                suspects[place][row] = surprise.is_finite()
                    && surprise > -SUSPECT.ln()
                    && !matches!(kind, ColumnType::Time);
                has_levels[place] |= model.levels_of(column).is_some();
            }
        }
    }
    let clean = |((cells, mut is_suspect), has_levels): ((&Column, Vec<bool>), bool)| {
        if has_levels {
            spare_rare_levels(cells, &mut is_suspect);
        }
        cells.select_or_gaps((0..table.rows).map(|row| (!is_suspect[row]).then_some(row)))
    };
    let columns = table.columns.iter().zip(suspects).zip(has_levels).map(clean).collect();
    Ok(Screening {
        cleaned: Dataset::new(columns, table.rows, table.source.clone()),
        surprises,
        width,
    })
}
