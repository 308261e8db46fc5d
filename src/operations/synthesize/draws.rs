//! Draws rows that repeat a real row no more often than a fresh real sample would.
//!
//! A fresh real row repeats one of the table about as often as a row of the table repeats another.
//! That share of the drawn rows may be repeats, and any beyond it are drawn again.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use rand::seq::SliceRandom;

use crate::contract::stored::model::Model;
use crate::data::{Column, Table};
use crate::em::Control;
use crate::error::Result;
use crate::models::{Batch, Draws, Matrix};
use crate::numeric::random;
use crate::operations::whole_table::request::SentTable;

/// The most times that rows are drawn, after which repeats are let through.
const ROUNDS: u64 = 12;

/// The real rows as some of the model's columns see them.
pub struct RealRows {
    columns: Range<usize>,
    /// How many rows there are of each hash.
    counts: HashMap<u64, usize>,
    /// The share of the rows that are the same as another.
    pub repeated_share: f64,
}

/// Numbers that agree to about twelve digits have one hash, and so do all gaps.
fn hash(cells: impl Iterator<Item = f64>) -> u64 {
    let mut hasher = DefaultHasher::new();
    let rounded =
        |cell: f64| if cell.is_nan() { u64::MAX } else { ((cell + 0.0).to_bits() + 0x800) >> 12 };
    cells.for_each(|cell| rounded(cell).hash(&mut hasher));
    hasher.finish()
}

impl RealRows {
    /// `real` are all of the model's columns, of which these `columns` are compared.
    pub fn new(real: &[Vec<f64>], columns: Range<usize>) -> Self {
        let (rows, mut counts) = (real[0].len(), HashMap::new());
        for row in 0..rows {
            *counts
                .entry(hash(real[columns.clone()].iter().map(|cells| cells[row])))
                .or_insert(0) += 1;
        }
        let repeated: usize = counts.values().filter(|&&count| count > 1).sum();
        Self { columns, counts, repeated_share: repeated as f64 / rows as f64 }
    }

    pub fn has(&self, drawn: &[f64]) -> bool {
        self.counts.contains_key(&hash(drawn[self.columns.clone()].iter().copied()))
    }
}

/// Makes a gap of a level that the model does not list, which is a blank or a rare one.
pub fn listed_level(model: &Model, column: usize, cell: f64) -> f64 {
    match model.levels_of(column) {
        Some(levels) if levels.name(cell).is_none() => f64::NAN,
        _ => cell,
    }
}

/// `count` rows with gaps, in random order, and how many of them are repeats beyond what any of the
/// `guards` allows.
pub fn draw(
    source: &SentTable,
    model: &Model,
    (count, guards): (usize, &[RealRows]),
    control: &Control,
) -> Result<(Matrix, usize)> {
    let width = model.input_columns.len();
    let gap = |name: &String| Column::new(name).select_or_gaps([None].into_iter());
    let table =
        &Table { columns: model.input_columns.iter().map(gap).collect(), rows: 1, texts: None };
    let batch = Batch { table, places: &Vec::from_iter(0..width), weights: None, labels: None };
    let scoring = &source.scoring(model, batch, control);

    let mut allowed =
        Vec::from_iter(guards.iter().map(|guard| (guard.repeated_share * count as f64) as usize));
    let (mut cells, mut excess) = (Vec::with_capacity(count * width), 0);
    for round in 0..ROUNDS {
        let lacking = count - cells.len() / width;
        if lacking == 0 {
            break;
        }
        // Later rounds draw spare rows, since they are there because many were refused.
        let wanted = (lacking << round).min(count.max(1000));
        let draws = Draws {
            count: wanted,
            seed: source.seed().wrapping_add(round),
            width,
            may_be_infinite: false,
            training_rows: f64::INFINITY,
        };
        let (mut drawn, _) = model.engine.sample_given(scoring, draws, true)??;
        drawn
            .cells
            .iter_mut()
            .enumerate()
            .for_each(|(at, cell)| *cell = listed_level(model, at % width, *cell));
        let mut refused = Vec::new();
        for row in drawn.rows() {
            let repeats = Vec::from_iter((0..guards.len()).filter(|&at| guards[at].has(row)));
            if repeats.iter().any(|&at| allowed[at] == 0) {
                refused.push(row);
            } else if cells.len() < count * width {
                repeats.into_iter().for_each(|at| allowed[at] -= 1);
                cells.extend(row);
            }
        }
        if round + 1 == ROUNDS {
            excess = count - cells.len() / width;
            cells.extend(refused.into_iter().take(excess).flatten());
        }
    }
    // The repeats that were allowed all came early.
    let mut rows = Vec::from_iter(cells.chunks_exact(width));
    rows.shuffle(&mut random(source.seed(), 1));
    Ok((Matrix { width, cells: rows.concat() }, excess))
}
