//! `tail_probability`: how a row's density ranks among the training rows, or the model's draws.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::matrix::Matrix;
pub use super::tail_table::TailTable;
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{Control, Halt};
use crate::numeric::{Random, random};

/// Draws that stand in for the training rows. A share of 0.01 is then good to about 0.001.
pub const DRAWS: usize = 8192;

/// With gaps in the training data, the complete rows that it takes to stand for all.
pub const ENOUGH_COMPLETE: usize = 100;

/// A distribution over rows of numbers.
pub trait Density: Sync {
    /// Rough nanoseconds to score a complete row.
    fn row_cost(&self) -> f64;

    /// In the order of positions, with NaN for an impossible row.
    fn log_densities(&self, rows: &Rows, control: &Control) -> Result<Vec<f64>, Halt>;

    /// Rows, and the label of the component that each came from.
    fn draw(
        &self,
        rows: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt>;

    /// The log-densities of the rows in `columns`, seen only through the columns at `observed`.
    fn marginal_log_densities(
        &self,
        columns: &[Vec<f64>],
        observed: &[usize],
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let hidden = vec![f64::NAN; columns[0].len()];
        let seen = |j: usize| if observed.contains(&j) { &columns[j][..] } else { &hidden[..] };
        let columns: Vec<&[f64]> = (0..columns.len()).map(seen).collect();
        self.log_densities(&Rows::new(&columns, None, None), control)
    }
}

/// The table of the complete training rows. `None` where too few are complete to stand for all.
pub fn training_tail(
    density: &impl Density,
    rows: &Rows,
    control: &Control,
) -> Result<Option<TailTable>, Halt> {
    /// What may still be spent when the time is up.
    const GRACE_NS: f64 = 2e7;
    /// Sorting cannot be interrupted, so beyond this many rows an even sample stands in.
    const MOST_ROWS: usize = 1 << 20;
    let complete = rows.complete_rows();
    if complete < ENOUGH_COMPLETE.min(rows.len()) {
        return Ok(None);
    }
    let table = |rows: &Rows, step: usize, control: &Control| {
        let (mut densities, weights) = (density.log_densities(rows, control)?, rows.weights());
        densities.truncate(rows.complete_rows());
        if step == 1 && weights.iter().all(|&weight| weight == weights[0]) {
            return Ok(Some(TailTable::unweighted(densities)));
        }
        let weighted = densities.into_iter().zip(weights.iter().copied());
        Ok(Some(TailTable::new(weighted.step_by(step).collect())))
    };
    match table(rows, complete.div_ceil(MOST_ROWS), control) {
        Err(Halt::TimeLimit) => {
            let affordable = GRACE_NS / (density.row_cost() + 100.0 + 10.0 * rows.width() as f64);
            let step = complete.div_ceil((affordable as usize).max(ENOUGH_COMPLETE));
            let positions: Vec<usize> = (0..complete).step_by(step).collect();
            let weights: Vec<f64> =
                positions.iter().map(|&position| rows.weights()[position]).collect();
            table(&rows.gather(&positions, &weights), 1, &control.without_time_limit())
        }
        outcome => outcome,
    }
}

/// Ranks rows against a model's draws where no training rows can serve.
#[derive(Default)]
pub struct Tails {
    of_complete_draws: OnceLock<TailTable>,
}

impl Tails {
    pub fn has_drawn(&self) -> bool {
        self.of_complete_draws.get().is_some()
    }

    /// Replaces each of `log_densities`, those of `rows` by position, with its tail probability.
    pub fn rank(
        &self,
        density: &impl Density,
        rows: &Rows,
        log_densities: &mut [f64],
        training: Option<&TailTable>,
        control: &Control,
    ) -> Result<(), Halt> {
        let rank = |values: &mut [f64], table: &TailTable| {
            values.iter_mut().for_each(|value| *value = table.share_below(*value));
        };
        let draws = || Ok(density.draw(DRAWS, &mut random(0, 0), control)?.0);
        let table = TailTable::unweighted;

        let (complete, mut rest) = log_densities.split_at_mut(rows.complete_rows());
        match training.or(self.of_complete_draws.get()) {
            Some(table) => rank(complete, table),
            None if complete.is_empty() => {}
            None => {
                let drawn = table(density.log_densities(&draws()?.to_rows(), control)?);
                rank(complete, self.of_complete_draws.get_or_init(|| drawn));
            }
        }
        if rest.is_empty() {
            return Ok(());
        }

        // A row with gaps is compared with draws that are seen through the same gaps.
        let draws = draws()?;
        let columns: Vec<Vec<f64>> = (0..draws.width).map(|column| draws.column(column)).collect();
        let groups: Vec<_> = (patterns(rows).into_iter())
            .filter_map(|(positions, missing)| {
                Some((rest.split_off_mut(..positions.len())?, missing))
            })
            .collect();
        groups.into_par_iter().try_for_each(|(values, missing)| {
            let observed: Vec<usize> =
                (0..columns.len()).filter(|j| !missing.contains(j)).collect();
            if observed.is_empty() {
                // Nothing was seen, so nothing is odd.
                values.fill(1.0);
            } else {
                rank(values, &table(density.marginal_log_densities(&columns, &observed, control)?));
            }
            Ok(())
        })
    }
}

/// The positions of the rows with each pattern of gaps, joined across blocks.
fn patterns(rows: &Rows) -> Vec<(Range<usize>, &[usize])> {
    let mut patterns: Vec<(Range<usize>, &[usize])> = Vec::new();
    for (index, block) in rows.blocks().enumerate() {
        for run in block.missing_runs {
            let first = index * BLOCK_ROWS;
            let (start, end) = (first + run.rows.start, first + run.rows.end);
            match patterns.last_mut() {
                Some((positions, missing)) if **missing == run.missing => positions.end = end,
                _ => patterns.push((start..end, &run.missing)),
            }
        }
    }
    patterns
}
