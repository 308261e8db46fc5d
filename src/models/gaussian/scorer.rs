//! Predictions and draws from a Gaussian mixture.

use rand::RngExt;

use super::gaps::conditional_bytes;
use super::impute::impute;
use super::mixture::{Mixture, Scratch, density_cost};
use super::resume;
use super::spec::GaussianSpec;
use crate::data::Rows;
use crate::em::{Assignment, Control, Expectation, Halt};
use crate::error::Result;
use crate::limits::Limits;
use crate::models::impute::Draws;
use crate::models::input::Query;
use crate::models::matrix::Matrix;
use crate::models::memberships::{self, LOG_DENSITY};
use crate::models::portrait::Portrait;
use crate::models::score::{Output, Prediction, Sampling, Scorer, Scoring};
use crate::models::tail::{Density, Tails};
use crate::models::update::{Learned, Lesson, placeholder_rows};
use crate::models::warning::Warning;
use crate::numeric::{Random, add_scaled, arg_max, draw_index, standard_normals};

impl Mixture {
    /// The first `width` columns of the scores, in the order of positions.
    fn scores(&self, rows: &Rows, width: usize, control: &Control) -> Result<Matrix, Halt> {
        Matrix::by_position(
            rows,
            width,
            self.row_cost(),
            control,
            |block, scratch: &mut Scratch, out| {
                self.assign(
                    block,
                    Assignment::Unlabelled,
                    scratch,
                    &mut Expectation::default(),
                    control,
                )?;
                memberships::write(&scratch.posterior, self.normals.len(), width, out);
                Ok(())
            },
        )
    }
}

impl Density for Mixture {
    fn row_cost(&self) -> f64 {
        let layouts = self.normals.iter().map(|normal| normal.covariance.matrix().layout());
        layouts.map(|layout| density_cost(self.width(), layout)).sum()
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
        let (weights, width): (Vec<f64>, _) = (self.weights().collect(), self.width());
        Matrix::draw(rows, width, control, || {
            let part = draw_index(&weights, random);
            let row = match &self.noise {
                Some(noise) if part == self.normals.len() => (0..width)
                    .map(|j| noise.lower[j] + random.random::<f64>() * noise.width(j))
                    .collect(),
                _ => {
                    let mut row = standard_normals(width, random);
                    self.normals[part].covariance.colour(&mut row);
                    add_scaled(&mut row, 1.0, &self.normals[part].mean);
                    row
                }
            };
            (row, memberships::label(part, self.normals.len()))
        })
    }

    /// With so many rows of one pattern, a smaller mixture beats filling their gaps.
    fn marginal_log_densities(
        &self,
        columns: &[Vec<f64>],
        observed: &[usize],
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let columns: Vec<&[f64]> =
            observed.iter().map(|&column| columns[column].as_slice()).collect();
        let marginal = self.marginal(observed).ok_or(Halt::Breakdown)?;
        marginal.log_densities(&Rows::new(&columns, None, None), control)
    }
}

pub struct GaussianScorer {
    spec: GaussianSpec,
    mixture: Mixture,
    as_matrices: bool,
    tails: Tails,
}

impl GaussianScorer {
    pub fn new(spec: GaussianSpec, mixture: Mixture, as_matrices: bool) -> Self {
        Self { spec, mixture, as_matrices, tails: Tails::default() }
    }

    /// Checks the memory that their gaps will take.
    fn admit(&self, rows: Rows, limits: &Limits) -> Result<Rows> {
        if self.as_matrices {
            let runs = rows.blocks().map(|block| block.missing_runs.len()).max().unwrap_or(0);
            let gaps = rows
                .blocks()
                .flat_map(|block| block.missing_runs)
                .map(|run| run.missing.len())
                .max();
            limits.check_memory(conditional_bytes(self.components(), runs, gaps.unwrap_or(0)))?;
        }
        Ok(rows)
    }
}

impl Scorer for GaussianScorer {
    fn columns(&self) -> usize {
        self.mixture.width()
    }

    fn components(&self) -> usize {
        self.mixture.normals.len()
    }

    fn outputs(&self) -> &'static [Output] {
        memberships::OUTPUTS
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
        self.tails.has_drawn()
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Cells(&self.mixture)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let rows = self.admit(scoring.query.numeric_rows()?, scoring.limits)?;
        let width = memberships::width(scoring, self.mixture.parts());
        let scores = self.mixture.scores(&rows, width, scoring.control)?;
        let tail_probability =
            scoring.tails(&self.tails, &self.mixture, &rows, &scores, LOG_DENSITY)?;
        Ok(Prediction {
            tail_probability,
            ..memberships::prediction(scoring, &scores.in_input_order(&rows))
        })
    }

    fn impute(
        &self,
        query: &Query,
        draws: Draws,
        limits: &Limits,
        control: &Control,
    ) -> Result<(Matrix, Vec<Warning>)> {
        let rows = self.admit(query.numeric_rows()?, limits)?;
        Ok((impute(&self.mixture, &rows, draws, control)?, Vec::new()))
    }

    fn learn(&self, lesson: &Lesson) -> Result<Learned> {
        let rows = match lesson.batch() {
            Some(batch) => self.admit(batch.numeric_rows()?, lesson.limits)?,
            None => placeholder_rows(self.columns(), lesson.weight()),
        };
        resume::learn(&self.spec, &self.mixture, self.as_matrices, rows, lesson)
    }

    fn sample(
        &self,
        sampling: &Sampling,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        Ok(self.mixture.draw(sampling.rows, random, control)?)
    }
}
