//! A Gaussian mixture's distribution of some cells, given the others.

use super::fitted::GaussianMixture;
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Components, Generate, Scratch};
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::cells::{NormalCell, NormalPart, UniformPart};
use crate::models::scoring::given::SampleGiven;
use crate::models::scoring::impute::Draws;
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::predictive::{Conditional, Question};
use crate::models::warning::Warning;

impl Conditional for GaussianMixture {
    fn query(&self, scoring: &Scoring, question: Question) -> Result<(Matrix, Vec<Warning>)> {
        let (mixture, gaussians) = (&self.mixture, &self.mixture.components);
        let (columns, control) = (scoring.batch.numeric_columns()?, scoring.control);
        let answers = question.by_target(scoring, |chunk, target, reply| {
            let own = &columns[target][chunk.clone()];
            let rows = self.admit(question.lay_out(&columns, chunk, target), scoring.limits)?;
            let (mut scratch, mut normals) = (Scratch::default(), Vec::new());
            for block in &Vec::from_iter(rows.blocks()) {
                mixture.responsibilities(
                    &(),
                    block,
                    Assignment::Unlabelled,
                    &mut scratch,
                    control,
                )?;
                let Scratch { responsibilities: found, components: conditioned } = &scratch;
                for row in (0..block.len()).filter(|&row| found.log_density(row).is_some()) {
                    let part = |k: usize| {
                        let cell =
                            gaussians.missing_cell(&(), block, conditioned, k, (row, target));
                        let (mean, variance) = cell.moments().unwrap_or_default();
                        let (weight, log_weight) = (found.of(k)[row], found.log_joint(k, row));
                        NormalPart { weight, log_weight, mean, deviation: variance.sqrt() }
                    };
                    normals.clear();
                    normals.extend((0..gaussians.clusters()).map(part));
                    let noise = gaussians.noise.as_ref().map(|noise| UniformPart {
                        weight: found.of(gaussians.clusters())[row],
                        low: noise.lower[target],
                        width: noise.width(target),
                    });
                    let origin = block.origins[row] as usize;
                    let own = question.own_cell(target, own[origin]);
                    reply(origin, &NormalCell { normals: &normals, noise, own });
                }
            }
            Ok(())
        })?;
        Ok((answers, Vec::new()))
    }
}

impl SampleGiven for GaussianMixture {
    fn sample_given(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<i32>)> {
        let row = self.admit(scoring.batch.numeric_rows()?, scoring.limits)?;
        self.mixture.draw_given(&(), &row, draws, scoring.control)
    }
}
