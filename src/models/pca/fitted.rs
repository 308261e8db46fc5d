//! Scores, densities, draws and filled cells from a PCA model.

use super::latent::Latent;
use super::subspace::Subspace;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::inspection::marginals::Marginals;
use crate::models::inspection::structure::ModelStructure;
use crate::models::scoring::abilities::{
    Impute, Input, Output, Predict, Sample, Schema, Scores, Scoring,
};
use crate::models::scoring::impute::{Completion, Draws};
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::tail::Density;
use crate::models::warning::Warning;
use crate::numeric::{Cholesky, Random, Symmetric, add_scaled, dot, standard_normals};

impl Subspace {
    /// The log-density and then `width - 1` scores, in the order of positions.
    pub fn scores(&self, rows: &Rows, width: usize, control: &Control) -> Result<Matrix, Halt> {
        Matrix::by_position(
            rows,
            width,
            self.row_cost(),
            control,
            |block, latent: &mut Latent, out| {
                latent.infer(self, block, control)?;
                for (row, out) in out.chunks_exact_mut(width).enumerate() {
                    if latent.log_densities[row].is_finite() {
                        out[0] = latent.log_densities[row];
                        out[1..].copy_from_slice(&latent.scores_of(block, row, width - 1));
                    }
                }
                Ok(())
            },
        )
    }

    /// The mean of a column, given the scores.
    pub fn reconstruct(&self, column: usize, scores: &[f64]) -> f64 {
        self.mean[column] + dot(self.loadings_of(column), scores)
    }

    /// The variance of a missing cell, where the scores have this posterior `covariance`.
    pub(super) fn variance(&self, column: usize, covariance: &Symmetric) -> f64 {
        let loadings = self.loadings_of(column);
        self.noise_variance + dot(loadings, &covariance.times(loadings))
    }

    fn draw_cells(
        &self,
        columns: impl ExactSizeIterator<Item = usize>,
        scores: &[f64],
        random: &mut Random,
    ) -> Vec<f64> {
        let noise = standard_normals(columns.len(), random);
        let cell = |(column, z): (usize, f64)| {
            self.reconstruct(column, scores) + z * self.noise_variance.sqrt()
        };
        columns.zip(noise).map(cell).collect()
    }
}

impl Density for Subspace {
    fn columns(&self) -> (usize, usize) {
        (self.width(), 0)
    }

    fn row_cost(&self) -> f64 {
        30.0 + (self.width() + self.rank()) as f64 * (1.0 + 0.3 * self.rank() as f64)
    }

    fn log_densities(&self, rows: &Rows, control: &Control) -> Result<Vec<f64>, Halt> {
        Ok(self.scores(rows, 1, control)?.cells)
    }

    fn draw(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<Matrix, Halt> {
        Ok(self.sample(count, given, random, control)?.0)
    }

    fn marginal_log_densities(
        &self,
        columns: &[Vec<f64>],
        missing: &[usize],
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let hidden = vec![f64::NAN; columns[0].len()];
        let seen = |column: usize| {
            if missing.contains(&column) { &hidden[..] } else { &columns[column][..] }
        };
        self.log_densities(
            &Rows::new(&Vec::from_iter((0..columns.len()).map(seen)), None, None),
            control,
        )
    }
}

impl Sample for Subspace {
    fn sample(
        &self,
        count: usize,
        _: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        Matrix::draw(count, self.width(), control, || {
            let scores = standard_normals(self.rank(), random);
            (self.draw_cells(0..self.width(), &scores, random), 0)
        })
    }
}

impl Marginals for Subspace {
    fn weights(&self) -> Vec<f64> {
        vec![1.0]
    }

    fn moments(&self, _: usize, column: usize) -> (f64, f64) {
        (
            self.mean[column],
            dot(self.loadings_of(column), self.loadings_of(column)) + self.noise_variance,
        )
    }

    fn covariance(&self, _: usize, [x, y]: [usize; 2]) -> Option<f64> {
        Some(dot(self.loadings_of(x), self.loadings_of(y)))
    }
}

impl Predict for Subspace {
    fn schema(&self) -> Schema {
        let rank = self.rank() as f64;
        Schema {
            input: Input::numbers(&self.mean),
            components: self.rank(),
            outputs: &[
                Output::Scores,
                Output::LogDensity,
                Output::TailProbability,
                Output::Reasons,
            ],
            row_cost: self.row_cost() + rank * (50.0 + rank * rank / 32.0),
            numbers_held: self.width() * (4 * self.rank() + 6),
        }
    }

    fn as_predecessor(&self, _: &Scoring) -> Result<Predecessor> {
        Ok(Predecessor { directions: self.transposed.clone(), ..Predecessor::default() })
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Columns(self)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let rows = scoring.batch.numeric_rows()?;
        let is_wide = scoring.wants(Output::Scores);
        let width = 1 + if is_wide { self.rank() } else { 0 };
        let scores = self.scores(&rows, width, scoring.control)?;
        let rank = || scoring.tails.rank(self, &rows, scores.column(0), scoring.control);
        let tail_probability = scoring.wants(Output::TailProbability).then(rank).transpose()?;
        let scores = scores.in_input_order(&rows);
        let reasons = scoring.wants(Output::Reasons).then(|| self.reasons(&rows, scoring.control));
        Ok(Scores {
            scores: is_wide.then(|| scores.columns(1..width)),
            log_density: scoring.wants(Output::LogDensity).then(|| scores.column(0)),
            tail_probability,
            reasons: reasons.transpose()?,
            ..Scores::default()
        })
    }
}

impl Impute for Subspace {
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let (model, rows, control) = (self, scoring.batch.numeric_rows()?, scoring.control);
        let filled = draws.complete(
            &rows,
            model.row_cost(),
            control,
            |block, latent: &mut Latent, out| {
                let groups = latent.infer(model, block, control)?;
                for group in groups.into_iter().filter(|group| !group.missing.is_empty()) {
                    let spread = Cholesky::new(group.covariance).ok_or(Halt::Breakdown)?;
                    let variance = |&column: &usize| model.variance(column, spread.matrix());
                    let of_missing: Vec<f64> = group.missing.iter().map(variance).collect();
                    for row in group.rows {
                        let scores = latent.scores_of(block, row, model.rank());
                        let Completion { means, variances, draws: copies } =
                            draws.completion(row, out);
                        for (&column, &variance) in group.missing.iter().zip(&of_missing) {
                            (means[column], variances[column]) =
                                (model.reconstruct(column, &scores), variance);
                        }
                        let random = &mut draws.random(block, row);
                        for copy in copies.chunks_exact_mut(model.width()) {
                            control.check()?;
                            let mut drawn = standard_normals(model.rank(), random);
                            spread.colour(&mut drawn);
                            add_scaled(&mut drawn, 1.0, &scores);
                            let cells =
                                model.draw_cells(group.missing.iter().copied(), &drawn, random);
                            group
                                .missing
                                .iter()
                                .zip(cells)
                                .for_each(|(&column, cell)| copy[column] = cell);
                        }
                    }
                }
                Ok(())
            },
        )?;
        Ok((filled, Vec::new()))
    }
}
