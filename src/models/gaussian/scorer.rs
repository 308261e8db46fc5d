//! Predictions and draws from a Gaussian mixture.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::mixture::{Mixture, Scratch};
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{Assignment, Control, Expectation, Halt};
use crate::error::Result;
use crate::models::input::Query;
use crate::models::matrix::Matrix;
use crate::models::score::{Output, Prediction, Scorer};
use crate::models::tail::TailTable;
use crate::numeric::{Random, arg_max, random};

/// Draws that stand in for the training rows. A share of 0.01 is then good to about 0.001.
const TAIL_DRAWS: usize = 8192;

// The columns of the scores, before those of the probabilities.
const LABEL: usize = 0;
const LOG_DENSITY: usize = 1;
const TAIL: usize = 2;
const PROBABILITIES: usize = 3;

pub struct GaussianScorer {
    mixture: Mixture,
    as_matrices: bool,
    drawn_tail: OnceLock<TailTable>,
}

impl GaussianScorer {
    pub fn new(mixture: Mixture, as_matrices: bool) -> Self {
        Self { mixture, as_matrices, drawn_tail: OnceLock::new() }
    }

    fn draws(&self, control: &Control) -> Result<Matrix, Halt> {
        let (cells, _) = self.mixture.draw(TAIL_DRAWS, &mut random(0, 0), control)?;
        Ok(Matrix { width: self.mixture.width(), cells })
    }

    fn drawn_tail(&self, control: &Control) -> Result<&TailTable, Halt> {
        if let Some(table) = self.drawn_tail.get() {
            return Ok(table);
        }
        let table = tail_table(&self.mixture, &self.draws(control)?.to_rows(), control)?;
        Ok(self.drawn_tail.get_or_init(|| table))
    }

    /// Fills in the tail probabilities of `scores`, which are in the order of positions.
    fn add_tails(
        &self,
        scores: &mut Matrix,
        rows: &Rows,
        training: Option<&TailTable>,
        control: &Control,
    ) -> Result<(), Halt> {
        let width = scores.width;
        let fill = |cells: &mut [f64], table: &TailTable| {
            cells.chunks_mut(width).for_each(|row| row[TAIL] = table.share_below(row[LOG_DENSITY]));
        };
        let (complete, mut rest) = scores.cells.split_at_mut(rows.complete_rows() * width);
        if !complete.is_empty() {
            fill(complete, training.map_or_else(|| self.drawn_tail(control), Ok)?);
        }
        if rest.is_empty() {
            return Ok(());
        }

        // A row with gaps is compared with draws that are seen through the same gaps.
        let draws = self.draws(control)?;
        let draws: Vec<Vec<f64>> = (0..draws.width).map(|column| draws.column(column)).collect();
        let groups: Vec<_> = (patterns(rows).into_iter())
            .filter_map(|(positions, missing)| {
                Some((rest.split_off_mut(..positions.len() * width)?, missing))
            })
            .collect();
        groups.into_par_iter().try_for_each(|(cells, missing)| {
            let observed: Vec<usize> = (0..draws.len()).filter(|j| !missing.contains(j)).collect();
            if observed.is_empty() {
                // Nothing was seen, so nothing is odd.
                cells.chunks_mut(width).for_each(|row| row[TAIL] = 1.0);
                return Ok(());
            }
            let marginal = self.mixture.marginal(&observed).ok_or(Halt::Breakdown)?;
            let columns: Vec<&[f64]> = observed.iter().map(|&j| draws[j].as_slice()).collect();
            fill(cells, &tail_table(&marginal, &Rows::new(&columns, None, None), control)?);
            Ok(())
        })
    }
}

/// The positions of the rows with each pattern of gaps, joined across blocks.
fn patterns(rows: &Rows) -> Vec<(Range<usize>, &[usize])> {
    let mut patterns: Vec<(Range<usize>, &[usize])> = Vec::new();
    for (index, block) in rows.blocks().enumerate() {
        for run in block.gaps {
            let (start, end) =
                (index * BLOCK_ROWS + run.rows.start, index * BLOCK_ROWS + run.rows.end);
            match patterns.last_mut() {
                Some((positions, missing)) if **missing == run.missing => positions.end = end,
                _ => patterns.push((start..end, &run.missing)),
            }
        }
    }
    patterns
}

/// The distribution of the log-densities of the complete rows among `rows`.
pub fn tail_table(mixture: &Mixture, rows: &Rows, control: &Control) -> Result<TailTable, Halt> {
    let densities = Matrix::by_position(
        rows,
        1,
        mixture.row_cost(),
        control,
        |block, scratch: &mut Scratch, out| {
            if block.gaps.first().is_none_or(|run| run.rows.start > 0) {
                mixture.assign(
                    block,
                    Assignment::Unlabelled,
                    scratch,
                    &mut Expectation::default(),
                    control,
                )?;
                for (row, out) in out.iter_mut().enumerate() {
                    *out = scratch.posterior.log_density(row).unwrap_or(f64::MIN);
                }
            }
            Ok(())
        },
    )?;
    let weighted = densities.cells.into_iter().zip(rows.weights().iter().copied());
    Ok(TailTable::new(weighted.take(rows.complete_rows()).collect()))
}

impl Scorer for GaussianScorer {
    fn columns(&self) -> usize {
        self.mixture.width()
    }

    fn components(&self) -> usize {
        self.mixture.normals.len()
    }

    fn outputs(&self) -> &'static [Output] {
        &[Output::Labels, Output::Probabilities, Output::LogDensity, Output::TailProbability]
    }

    fn row_cost(&self) -> f64 {
        self.mixture.row_cost() + 50.0 * self.components() as f64
    }

    fn numbers_held(&self) -> usize {
        let d = self.columns();
        // The document's matrix, and here the matrix, its factor and its inverse.
        self.components() * (40 + 6 * d + if self.as_matrices { 4 * d * d } else { 0 })
    }

    fn typical_row(&self) -> Vec<f64> {
        let normals = &self.mixture.normals;
        normals[arg_max(normals.iter().map(|normal| normal.weight))].mean.clone()
    }

    fn has_drawn_tail(&self) -> bool {
        self.drawn_tail.get().is_some()
    }

    fn predict(
        &self,
        query: &Query,
        outputs: &[Output],
        training_tail: Option<&TailTable>,
        control: &Control,
    ) -> Result<Prediction> {
        let (mixture, rows) = (&self.mixture, query.numeric_rows()?);
        let wants = |output| outputs.contains(&output);
        let width = PROBABILITIES + if wants(Output::Probabilities) { mixture.parts() } else { 0 };
        let mut scores = Matrix::by_position(
            &rows,
            width,
            self.row_cost(),
            control,
            |block, scratch: &mut Scratch, out| {
                mixture.assign(
                    block,
                    Assignment::Unlabelled,
                    scratch,
                    &mut Expectation::default(),
                    control,
                )?;
                let posterior = &scratch.posterior;
                for (row, out) in out.chunks_exact_mut(width).enumerate() {
                    let Some(log_density) = posterior.log_density(row) else { continue };
                    out[LABEL] = mixture.label(posterior.likeliest(row)).into();
                    out[LOG_DENSITY] = log_density;
                    for (part, out) in out[PROBABILITIES..].iter_mut().enumerate() {
                        *out = posterior.shares(part)[row];
                    }
                }
                Ok(())
            },
        )?;
        if wants(Output::TailProbability) {
            self.add_tails(&mut scores, &rows, training_tail, control)?;
        }
        let scores = scores.in_input_order(&rows);
        let label = |row: &[f64]| (!row[LABEL].is_nan()).then_some(row[LABEL] as i32);
        Ok(Prediction {
            labels: wants(Output::Labels).then(|| scores.rows().map(label).collect()),
            probabilities: wants(Output::Probabilities)
                .then(|| scores.columns(PROBABILITIES..width)),
            log_density: wants(Output::LogDensity).then(|| scores.column(LOG_DENSITY)),
            tail_probability: wants(Output::TailProbability).then(|| scores.column(TAIL)),
            ..Prediction::default()
        })
    }

    fn sample(
        &self,
        rows: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        let (cells, labels) = self.mixture.draw(rows, random, control)?;
        Ok((Matrix { width: self.columns(), cells }, labels))
    }
}
