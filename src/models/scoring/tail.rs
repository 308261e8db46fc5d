//! Tail probabilities: how a row's density ranks among the training rows, or the model's draws.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::matrix::Matrix;
use super::tail_table::TailTable;
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{Control, Halt};
use crate::models::fitting::once::try_once;
use crate::numeric::{Random, random};

/// The number of draws used in place of training rows. A share of 0.01 is then good to about 0.001.
const DRAWS: usize = 8192;
/// When training cells are missing, the least number of complete rows that can represent them all.
const ENOUGH_COMPLETE: usize = 100;

/// A distribution over rows of numbers.
pub trait Density: Sync {
    /// The number of modelled columns, and of the covariates after them that a row's density is
    /// conditional on, such as an exposure.
    fn columns(&self) -> (usize, usize);

    /// Rough nanoseconds to score a complete row.
    fn row_cost(&self) -> f64;

    /// The rows' log-densities by position, with NaN for an impossible row.
    fn log_densities(&self, rows: &Rows, control: &Control) -> Result<Vec<f64>, Halt>;

    /// Draws `count` rows from `random`, with the covariates at `given`.
    fn draw(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<Matrix, Halt>;

    /// The log-densities of drawn rows, seen without the columns at `missing`.
    fn marginal_log_densities(
        &self,
        columns: &[Vec<f64>],
        missing: &[usize],
        control: &Control,
    ) -> Result<Vec<f64>, Halt>;
}

/// The tail table of the complete training rows. `None` if too few rows are complete.
pub fn training_tail(
    density: &dyn Density,
    rows: &Rows,
    control: &Control,
) -> Result<Option<TailTable>, Halt> {
    let is_enough = rows.complete_rows() >= ENOUGH_COMPLETE.min(rows.len());
    is_enough.then(|| of_complete_rows(density, rows, control)).transpose()
}

/// The table after an update: the `past` one at `past_weight`, merged with that of the new `rows`.
pub fn updated_tail(
    past: Option<&TailTable>,
    past_weight: f64,
    density: &dyn Density,
    rows: &Rows,
    control: &Control,
) -> Result<Option<TailTable>, Halt> {
    let Some(past) = past else {
        // With no past table, draws are better than a batch that is small beside the old rows.
        let stands_for_all = rows.total_weight() >= past_weight && rows.len() >= ENOUGH_COMPLETE;
        return if stands_for_all { training_tail(density, rows, control) } else { Ok(None) };
    };
    let weight = match rows.complete_rows() {
        0 => return Ok(Some(past.clone())),
        ENOUGH_COMPLETE.. => rows.total_weight(),
        complete => rows.weights()[..complete].iter().sum(),
    };
    let batch = of_complete_rows(density, rows, control)?;
    Ok(Some(TailTable::merged([(past, past_weight), (&batch, weight)])))
}

/// The log-densities under `old` and `new` of rows that may be repeated often in a tail table: the
/// first complete `rows`, and for a discrete model its own draws.
pub fn probes(
    [old, new]: [&dyn Density; 2],
    rows: &Rows,
    is_discrete: bool,
    control: &Control,
) -> Result<Vec<(f64, f64)>, Halt> {
    let (control, mut probes) = (&control.without_time_limit(), Vec::new());
    let positions = Vec::from_iter(0..rows.complete_rows().min(DRAWS));
    if !positions.is_empty() {
        let first = rows.gather(&positions, &vec![1.0; positions.len()]);
        probes.extend(
            old.log_densities(&first, control)?
                .into_iter()
                .zip(new.log_densities(&first, control)?),
        );
    }
    if is_discrete {
        let drawn = draws(old, &vec![1.0; old.columns().1], control)?;
        let [old, new] =
            [old, new].map(|density| density.marginal_log_densities(&drawn, &[], control));
        probes.extend(old?.into_iter().zip(new?));
    }
    Ok(probes)
}

fn of_complete_rows(
    density: &dyn Density,
    rows: &Rows,
    control: &Control,
) -> Result<TailTable, Halt> {
    /// The nanoseconds that may still be spent when the time is up.
    const GRACE_NS: f64 = 2e7;
    /// Sorting cannot be interrupted, so more rows than this are thinned to an even subsample.
    const MOST_ROWS: usize = 1 << 20;
    let complete = rows.complete_rows();
    let table = |rows: &Rows, step: usize, control: &Control| {
        let (mut densities, weights) = (density.log_densities(rows, control)?, rows.weights());
        densities.truncate(rows.complete_rows());
        if step == 1 && weights.iter().all(|&weight| weight == weights[0]) {
            return Ok(TailTable::unweighted(densities));
        }
        let weighted = densities.into_iter().zip(weights.iter().copied());
        Ok(TailTable::new(weighted.step_by(step).collect()))
    };
    match table(rows, complete.div_ceil(MOST_ROWS), control) {
        Err(Halt::TimeLimit) => {
            let affordable = GRACE_NS / (density.row_cost() + 100.0 + 10.0 * rows.width() as f64);
            let step = complete.div_ceil((affordable as usize).max(ENOUGH_COMPLETE));
            let positions: Vec<usize> = (0..complete).step_by(step).collect();
            let weights: Vec<f64> = positions.iter().map(|&at| rows.weights()[at]).collect();
            table(&rows.gather(&positions, &weights), 1, &control.without_time_limit())
        }
        outcome => outcome,
    }
}

/// The rows that a tail table is made of. Only such new rows have uniform tail probabilities.
#[derive(Clone, Copy, PartialEq)]
pub enum TailRows {
    /// The rows whose every cell is an exact number or a known level.
    Complete,
    /// Complete rows, and those that are complete but for censored cells.
    CompleteOrCensored,
    /// All rows, even with gaps. Where it matters, they are scored by a fit that left them out.
    HeldOut,
}

/// What one model ranks rows against.
#[derive(Default)]
pub struct Tails {
    pub training: Option<TailTable>,
    /// The table of the model's own complete draws, made when first needed.
    drawn: OnceLock<TailTable>,
}

impl Tails {
    pub fn new(training: Option<TailTable>) -> Self {
        Self { training, drawn: OnceLock::new() }
    }

    /// The table for complete rows, if it takes no draws to get it.
    pub fn ready_table(&self) -> Option<&TailTable> {
        self.training.as_ref().or(self.drawn.get())
    }

    /// The table for complete rows, with `draw` to make one where there is none yet.
    pub fn table_or(
        &self,
        draw: impl FnOnce() -> Result<TailTable, Halt>,
    ) -> Result<&TailTable, Halt> {
        self.training.as_ref().map_or_else(|| try_once(&self.drawn, draw), Ok)
    }

    /// The tail probabilities of `rows` in the order of the input, from their `log_densities` by
    /// position.
    pub fn rank(
        &self,
        density: &dyn Density,
        rows: &Rows,
        log_densities: Vec<f64>,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let (mut cells, complete) = (log_densities, rows.complete_rows());
        let draw = || {
            let drawn =
                density.marginal_log_densities(&draws(density, &[], control)?, &[], control);
            drawn.map(TailTable::unweighted)
        };
        let can_draw = complete > 0 && density.columns().1 == 0;
        let table = if can_draw { Some(self.table_or(draw)?) } else { self.ready_table() };
        if let Some(table) = table {
            table.rank(&mut cells[..complete]);
        }
        let first = table.map_or(0, |_| complete);
        if first < rows.len() {
            let ranked = rank_against_draws(density, rows, first, &cells, control)?;
            ranked.into_iter().for_each(|(position, tail)| cells[position] = tail);
        }
        Ok(Matrix { width: 1, cells }.in_input_order(rows).cells)
    }
}

/// The model's seeded draws, by column.
fn draws(density: &dyn Density, given: &[f64], control: &Control) -> Result<Vec<Vec<f64>>, Halt> {
    let draws = density.draw(DRAWS, given, &mut random(0, 0), control)?;
    Ok((0..draws.width).map(|column| draws.column(column)).collect())
}

/// Compares each row from the position `first` on with draws that have the same covariates and
/// lack the same cells. Returns the positions with their tail probabilities.
fn rank_against_draws(
    density: &dyn Density,
    rows: &Rows,
    first: usize,
    log_densities: &[f64],
    control: &Control,
) -> Result<Vec<(usize, f64)>, Halt> {
    type ByPattern<'a> = BTreeMap<&'a [usize], Vec<usize>>;
    let (width, covariates) = density.columns();
    let mut groups: BTreeMap<Vec<u64>, ByPattern> = BTreeMap::new();
    for position in first..rows.len() {
        let (block, row) = (rows.block(position / BLOCK_ROWS), position % BLOCK_ROWS);
        let given = (width..width + covariates).map(|at| block.cell(row, at).to_bits()).collect();
        groups.entry(given).or_default().entry(block.missing(row)).or_default().push(position);
    }

    let rank_group = |(given, patterns): (Vec<u64>, ByPattern)| {
        let given = Vec::from_iter(given.into_iter().map(f64::from_bits));
        let is_any_seen = patterns.keys().any(|missing| missing.len() < width);
        let columns = if is_any_seen { draws(density, &given, control)? } else { Vec::new() };
        let rank_pattern = |(missing, positions): (&[usize], Vec<usize>)| {
            // A row with no observed cell gets an empty table, and so a tail probability of 1.
            let drawn = match missing.len() < width {
                true => density.marginal_log_densities(&columns, missing, control)?,
                false => Vec::new(),
            };
            let table = TailTable::unweighted(drawn);
            let rank = |position: usize| (position, table.probability(log_densities[position]));
            Ok(Vec::from_iter(positions.into_iter().map(rank)))
        };
        Vec::from_iter(patterns).into_par_iter().map(rank_pattern).collect::<Result<Vec<_>, Halt>>()
    };
    let ranked: Result<Vec<_>, Halt> =
        Vec::from_iter(groups).into_par_iter().map(rank_group).collect();
    Ok(ranked?.into_iter().flatten().flatten().collect())
}
