//! A PCA model's distribution of some cells, given the others.

use super::latent::Latent;
use super::subspace::Subspace;
use crate::models::error::Result;
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::cells::{NormalCell, NormalPart};
use crate::models::scoring::given::SampleGiven;
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::predictive::{Conditional, Question};
use crate::models::warning::Warning;

impl Conditional for Subspace {
    fn query(&self, scoring: &Scoring, question: Question) -> Result<(Matrix, Vec<Warning>)> {
        let columns = scoring.batch.numeric_columns()?;
        let answers = question.by_target(scoring, |chunk, target, reply| {
            let (own, mut latent) = (&columns[target][chunk.clone()], Latent::default());
            for block in question.lay_out(&columns, chunk, target).blocks() {
                for group in latent.infer(self, &block, scoring.control)? {
                    let deviation = self.variance(target, &group.covariance).sqrt();
                    for row in group.rows {
                        let scores = latent.scores_of(&block, row, self.rank());
                        let mean = self.reconstruct(target, &scores);
                        let normals =
                            &[NormalPart { weight: 1.0, log_weight: 0.0, mean, deviation }];
                        let origin = block.origins[row] as usize;
                        let own = question.own_cell(target, own[origin]);
                        if mean.is_finite() {
                            reply(origin, &NormalCell { normals, noise: None, own });
                        }
                    }
                }
            }
            Ok(())
        })?;
        Ok((answers, Vec::new()))
    }
}

impl SampleGiven for Subspace {}
