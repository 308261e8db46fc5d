//! Cross-validation of a rank, by how well it predicts cells that it has not seen.
//!
//! Holding out whole rows and projecting them would always favour the highest rank, since the
//! projection uses the very cells that it is judged on.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::em::PcaEm;
use super::subspace::Subspace;
use crate::data::{ColumnSummary, Rows};
use crate::em::{Control, Driver, Halt, Settings, StopReason};
use crate::numeric::random;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Validation {
    /// Hold out scattered cells, and let EM use all the rest.
    #[default]
    Cells,
    /// Fit without a fold of rows, then predict half of each one's cells from its other half.
    Rows,
}

/// The mean squared error of a held-out cell, and its standard error across folds.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub error: f64,
    pub standard_error: f64,
}

/// The weighted sum of the squared errors of held-out cells, and the weight of those cells.
#[derive(Default)]
struct SquaredErrors {
    squares: f64,
    weight: f64,
}

pub struct Folds<'a> {
    rows: &'a Rows,
    scheme: Validation,
    count: usize,
    /// `[n][d]` by position: a cell's fold under `Cells`, or its half of the row under `Rows`.
    cell_parts: Vec<u8>,
    row_folds: Vec<usize>,
}

impl<'a> Folds<'a> {
    pub fn new(rows: &'a Rows, scheme: Validation, count: usize, seed: u64) -> Self {
        let random = &mut random(seed, u64::MAX - 1);
        let parts = if scheme == Validation::Cells { count } else { 2 };
        let mut cell_parts = vec![0; rows.len() * rows.width()];
        // Dealt in turn, so that no row loses many more cells to one part than to another.
        let mut turns = (0..parts as u8).cycle();
        for (position, row_parts) in cell_parts.chunks_exact_mut(rows.width()).enumerate() {
            let mut observed: Vec<usize> =
                (0..rows.width()).filter(|&j| !rows.cell(position, j).is_nan()).collect();
            observed.shuffle(random);
            observed
                .into_iter()
                .zip(&mut turns)
                .for_each(|(column, part)| row_parts[column] = part);
        }
        let mut row_folds: Vec<usize> = (0..rows.len()).map(|position| position % count).collect();
        row_folds.shuffle(random);
        Self { rows, scheme, count, cell_parts, row_folds }
    }

    /// `None` where fewer than two folds could be fitted and scored.
    pub fn estimate(
        &self,
        candidate: PcaEm,
        settings: &Settings,
        control: &Control,
    ) -> Result<Option<Estimate>, Halt> {
        let mut errors = Vec::new();
        for fold in 0..self.count {
            match self.fold_error(fold, candidate, settings, control) {
                Ok(error) if error.is_finite() => errors.push(error),
                Ok(_) | Err(Halt::Breakdown) => {}
                Err(halt) => return Err(halt),
            }
        }
        let spread = ColumnSummary::of(&errors, None);
        let standard_error = (spread.variance / (errors.len() as f64 - 1.0)).sqrt();
        Ok((errors.len() > 1).then_some(Estimate { error: spread.mean, standard_error }))
    }

    fn fold_error(
        &self,
        fold: usize,
        candidate: PcaEm,
        settings: &Settings,
        control: &Control,
    ) -> Result<f64, Halt> {
        control.check()?;
        let in_fold = |position: usize| self.row_folds[position] == fold;
        let training = match self.scheme {
            Validation::Cells => self.without(Some(fold), |_| true),
            Validation::Rows => self.without(None, |position| !in_fold(position)),
        };
        let candidate = PcaEm { rows: &training, subsample: None, ..candidate };
        let selection = Driver::new(*settings, control).accelerated().fit(&candidate)?;
        if selection.stop_reason == StopReason::TimeLimit {
            return Err(Halt::TimeLimit);
        }
        let mut sums = SquaredErrors::default();
        let model = &selection.run.parameters;
        match self.scheme {
            Validation::Cells => self.add_errors(model, &training, fold, &mut sums, control)?,
            Validation::Rows => (0..2).try_for_each(|half| {
                self.add_errors(model, &self.without(Some(half), in_fold), half, &mut sums, control)
            })?,
        }
        Ok(sums.squares / sums.weight)
    }

    fn part(&self, position: usize, column: usize) -> usize {
        self.cell_parts[position * self.rows.width() + column].into()
    }

    /// The rows that `keep` picks, with the cells of `part` hidden.
    fn without(&self, part: Option<usize>, keep: impl Fn(usize) -> bool) -> Rows {
        let column = |column: usize| {
            let cell = |position: usize| {
                let is_hidden = Some(self.part(position, column)) == part;
                if is_hidden { f64::NAN } else { self.rows.cell(position, column) }
            };
            (0..self.rows.len()).map(cell).collect()
        };
        let columns: Vec<Vec<f64>> = (0..self.rows.width()).map(column).collect();
        let weight = |(position, &weight): (usize, &f64)| if keep(position) { weight } else { 0.0 };
        let weights: Vec<f64> = self.rows.weights().iter().enumerate().map(weight).collect();
        Rows::new(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), Some(&weights), None)
    }

    /// Predicts the cells of `part` from `seen`, and adds their squared error and weight to `sums`.
    fn add_errors(
        &self,
        model: &Subspace,
        seen: &Rows,
        part: usize,
        sums: &mut SquaredErrors,
        control: &Control,
    ) -> Result<(), Halt> {
        let scores = model.scores(seen, 1 + model.rank(), control)?;
        for (scores, &origin) in scores.rows().zip(seen.blocks().flat_map(|block| block.origins)) {
            let (position, weight) = (origin as usize, self.rows.weights()[origin as usize]);
            for (column, truth) in self.rows.row(position).enumerate() {
                if self.part(position, column) == part && !truth.is_nan() {
                    sums.squares +=
                        weight * (truth - model.reconstruct(column, &scores[1..])).powi(2);
                    sums.weight += weight;
                }
            }
        }
        Ok(())
    }
}

/// The first estimate whose error is within one standard error of the least.
pub fn choose(estimates: &[Option<Estimate>]) -> Option<usize> {
    let best = estimates.iter().flatten().min_by(|a, b| a.error.total_cmp(&b.error))?;
    estimates.iter().position(|estimate| {
        estimate.is_some_and(|estimate| estimate.error <= best.error + best.standard_error)
    })
}
