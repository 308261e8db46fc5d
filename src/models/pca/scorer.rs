//! Scores, densities, draws and filled gaps from a PCA model.

use super::latent::Latent;
use super::subspace::Subspace;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::error::Result;
use crate::limits::Limits;
use crate::models::impute::{Completion, Draws};
use crate::models::input::Query;
use crate::models::matrix::Matrix;
use crate::models::portrait::{Marginals, Portrait};
use crate::models::score::{Output, Prediction, Sampling, Scorer, Scoring};
use crate::models::tail::{Density, Tails};
use crate::models::warning::Warning;
use crate::numeric::{Factored, Random, add_scaled, dot, standard_normals};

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
    fn row_cost(&self) -> f64 {
        30.0 + (self.width() + self.rank()) as f64 * (1.0 + 0.3 * self.rank() as f64)
    }

    fn log_densities(&self, rows: &Rows, control: &Control) -> Result<Vec<f64>, Halt> {
        Ok(self.scores(rows, 1, control)?.cells)
    }

    fn draw(
        &self,
        rows: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        Matrix::draw(rows, self.width(), control, || {
            let scores = standard_normals(self.rank(), random);
            (self.draw_cells(0..self.width(), &scores, random), 0)
        })
    }
}

pub struct PcaScorer {
    model: Subspace,
    tails: Tails,
}

impl PcaScorer {
    pub fn new(model: Subspace) -> Self {
        Self { model, tails: Tails::default() }
    }
}

impl Marginals for PcaScorer {
    fn weights(&self) -> Vec<f64> {
        vec![1.0]
    }

    fn moments(&self, _: usize, column: usize) -> (f64, f64) {
        let explained = self.covariance(0, [column; 2]).unwrap_or_default();
        (self.model.mean[column], explained + self.model.noise_variance)
    }

    fn covariance(&self, _: usize, columns: [usize; 2]) -> Option<f64> {
        let rank = self.components();
        let [x, y] = columns.map(|column| &self.model.loadings[column * rank..][..rank]);
        Some(crate::numeric::dot(x, y))
    }
}

impl Scorer for PcaScorer {
    fn columns(&self) -> usize {
        self.model.width()
    }

    fn components(&self) -> usize {
        self.model.rank()
    }

    fn outputs(&self) -> &'static [Output] {
        &[Output::Scores, Output::LogDensity, Output::TailProbability]
    }

    fn row_cost(&self) -> f64 {
        let rank = self.components() as f64;
        self.model.row_cost() + rank * (50.0 + rank * rank / 32.0)
    }

    fn numbers_held(&self) -> usize {
        self.columns() * (4 * self.components() + 6)
    }

    fn typical_row(&self) -> Vec<f64> {
        self.model.mean.clone()
    }

    fn has_drawn_tail(&self) -> bool {
        self.tails.has_drawn()
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Cells(self)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let rows = scoring.query.numeric_rows()?;
        let is_wide = scoring.wants(Output::Scores);
        let width = 1 + if is_wide { self.components() } else { 0 };
        let scores = self.model.scores(&rows, width, scoring.control)?;
        let tail_probability = scoring.tails(&self.tails, &self.model, &rows, &scores, 0)?;
        let scores = scores.in_input_order(&rows);
        Ok(Prediction {
            scores: is_wide.then(|| scores.columns(1..width)),
            log_density: scoring.wants(Output::LogDensity).then(|| scores.column(0)),
            tail_probability,
            ..Prediction::default()
        })
    }

    fn impute(
        &self,
        query: &Query,
        draws: Draws,
        _: &Limits,
        control: &Control,
    ) -> Result<(Matrix, Vec<Warning>)> {
        let (model, rows) = (&self.model, query.numeric_rows()?);
        let filled = draws.complete(
            &rows,
            model.row_cost(),
            control,
            |block, latent: &mut Latent, out| {
                let groups = latent.infer(model, block, control)?;
                for group in groups.into_iter().filter(|group| !group.missing.is_empty()) {
                    let spread = Factored::new(group.covariance).ok_or(Halt::Breakdown)?;
                    let variance = |&column: &usize| {
                        let loadings = model.loadings_of(column);
                        model.noise_variance + dot(loadings, &spread.matrix().times(loadings))
                    };
                    let own_variances: Vec<f64> = group.missing.iter().map(variance).collect();
                    for row in group.rows {
                        let scores = latent.scores_of(block, row, model.rank());
                        let Completion { means, variances, draws: copies } =
                            draws.completion(row, out);
                        for (&column, &variance) in group.missing.iter().zip(&own_variances) {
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

    fn sample(
        &self,
        sampling: &Sampling,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        Ok(self.model.draw(sampling.rows, random, control)?)
    }
}
