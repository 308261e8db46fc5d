//! A fitted Gaussian mixture: its predictions, filled cells, draws and plots.

use super::covariance::has_form;
use super::distribution::Gaussians;
use super::mean_constraint::MeanConstraint;
use super::missing::check_missing_cells;
use super::reduction::Reduction;
use super::structure::Structure;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::limits::Limits;
use crate::models::error::Result;
use crate::models::fitting::set_aside::SetAside;
use crate::models::inspection::marginals::{Marginals, Observation, normal_density};
use crate::models::inspection::structure::ModelStructure;
use crate::models::mixture::{Components, Mixture};
use crate::models::scoring::abilities::{
    Impute, Input, Output, Predict, Sample, Schema, Scores, Scoring,
};
use crate::models::scoring::impute::Draws;
use crate::models::scoring::matrix::Matrix;
use crate::models::warning::Warning;
use crate::numeric::{Random, arg_max};

#[derive(Clone)]
pub struct GaussianMixture {
    pub mixture: Mixture<Gaussians>,
    pub structure: Structure,
    pub has_prior: bool,
    pub mean_constraint: Option<MeanConstraint>,
    /// Whether the covariances are reported as whole matrices, even if they have no correlations.
    pub is_dense: bool,
}

impl GaussianMixture {
    /// Whether the covariances have the model's structure, in the columns that are not `set_aside`.
    pub fn has_its_structure(&self, set_aside: &[SetAside]) -> bool {
        let gaussians = &self.mixture.components;
        let kept = Reduction::new(set_aside.to_vec(), gaussians.width()).kept;
        let matrices =
            Vec::from_iter(gaussians.normals.iter().map(|normal| normal.matrix().select(&kept)));
        kept.is_empty()
            || has_form(self.structure.for_width(kept.len()), &Vec::from_iter(&matrices))
    }

    /// Checks the memory that the missing cells of `rows` will take.
    pub(super) fn admit(&self, rows: Rows, limits: &Limits) -> Result<Rows> {
        if self.is_dense {
            check_missing_cells(self.mixture.components.clusters(), &rows, limits)?;
        }
        Ok(rows)
    }

    fn score(&self, columns: &[&[f64]], scoring: &Scoring) -> Result<Scores> {
        let rows = self.admit(Rows::new(columns, None, None), scoring.limits)?;
        let memberships = self.mixture.memberships(&(), &rows, scoring)?;
        let log_densities = || memberships.column(Scores::LOG_DENSITY);
        let rank = || {
            scoring.tails.rank(&self.mixture.density(&()), &rows, log_densities(), scoring.control)
        };
        let tail_probability = scoring.wants(Output::TailProbability).then(rank).transpose()?;
        let reasons = scoring.wants(Output::Reasons).then(|| self.mixture.reasons(&rows, scoring));
        Ok(Scores {
            tail_probability,
            reasons: reasons.transpose()?,
            ..Scores::of_memberships(&memberships.in_input_order(&rows), scoring)
        })
    }
}

impl Predict for GaussianMixture {
    fn schema(&self) -> Schema {
        let Mixture { weights, components: gaussians } = &self.mixture;
        let (components, d) = (gaussians.clusters(), gaussians.width());
        Schema {
            input: Input::numbers(
                &gaussians.normals[arg_max(weights[..components].iter().copied())].mean,
            ),
            components,
            outputs: &[
                Output::Labels,
                Output::Probabilities,
                Output::LogDensity,
                Output::TailProbability,
                Output::Reasons,
            ],
            row_cost: gaussians.row_cost(&()) + 50.0 * components as f64,
            // Four dense matrices: the document's, and our copy with its factor and inverse.
            numbers_held: components * (40 + 6 * d + if self.is_dense { 4 * d * d } else { 0 }),
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (batch, columns) = (scoring.batch, scoring.batch.numeric_columns()?);
        // Tail probabilities take draws for each missing pattern, which chunks would repeat.
        let has_missing = (0..columns.len()).any(|column| batch.column(column).has_missing());
        if scoring.wants(Output::Reasons) || has_missing && scoring.wants(Output::TailProbability) {
            return self.score(&columns, scoring);
        }
        Scores::in_chunks(batch.table.rows, |rows| {
            self.score(&Vec::from_iter(columns.iter().map(|cells| &cells[rows.clone()])), scoring)
        })
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Columns(&self.mixture)
    }
}

impl Impute for GaussianMixture {
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let rows = self.admit(scoring.batch.numeric_rows()?, scoring.limits)?;
        Ok((self.mixture.fill(&(), &rows, draws, scoring.control)?, Vec::new()))
    }
}

impl Sample for GaussianMixture {
    fn sample(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        self.mixture.sample(count, given, random, control)
    }
}

impl Marginals for Mixture<Gaussians> {
    fn weights(&self) -> Vec<f64> {
        self.weights.to_vec()
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        let normal = &self.components.normals[component];
        (normal.mean[column], normal.variance(column))
    }

    fn covariance(&self, component: usize, [x, y]: [usize; 2]) -> Option<f64> {
        Some(self.components.normals[component].matrix().get(x, y))
    }

    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
        match self.components.noise_at(component) {
            Some(noise) => noise.width(column).recip(),
            None => normal_density(self.moments(component, column), cell.low),
        }
    }
}
