//! The sandwich estimator of variance, for rows with sampling weights.

use std::ops::Range;

use rayon::prelude::*;

use super::control::{Control, Halt};
use crate::data::BLOCK_ROWS;
use crate::numeric::{add_scaled, dot};

/// The number of rows whose scores are in memory at once. It is a multiple of the block size.
const CHUNK_ROWS: usize = 16 * BLOCK_ROWS;

/// Rows that were drawn independently, and then weighted.
pub struct Sample<'a, P> {
    pub weights: &'a [f64],
    /// Each row's unweighted term of the objective. The range must start at a block boundary.
    pub objectives: &'a RowObjectives<'a, P>,
}

type RowObjectives<'a, P> = dyn Fn(&P, Range<usize>) -> Result<Vec<f64>, Halt> + Sync + 'a;

impl<P> Sample<'_, P> {
    /// The variance of each of `count` numbers: the sum of the squares of the rows' influences on it.
    ///
    /// `neighbours` gives the parameters a step ahead and a step behind in a direction. A row's
    /// score is the difference of its objective between the two. `responses[direction][number]` is
    /// how far a unit of that score moves the number.
    pub(super) fn variances(
        &self,
        neighbours: impl Fn(usize) -> Result<[P; 2], Halt> + Sync,
        responses: &[Vec<f64>],
        count: usize,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let (mut variances, size) = (vec![0.0; count], self.weights.len());
        for first in (0..size).step_by(CHUNK_ROWS) {
            let rows = first..size.min(first + CHUNK_ROWS);
            let weighted_scores = |direction: usize| {
                let [ahead, behind] =
                    neighbours(direction)?.map(|point| (self.objectives)(&point, rows.clone()));
                let each = ahead?.into_iter().zip(behind?).zip(&self.weights[rows.clone()]);
                Ok(each.map(|((ahead, behind), weight)| weight * (ahead - behind)).collect())
            };
            let scores = (0..responses.len()).into_par_iter().map(weighted_scores);
            let scores: Vec<Vec<f64>> = scores.collect::<Result<_, Halt>>()?;
            variances.par_iter_mut().enumerate().try_for_each(|(number, variance)| {
                let mut influences = vec![0.0; rows.len()];
                for (response, scores) in responses.iter().zip(&scores) {
                    add_scaled(&mut influences, response[number], scores);
                }
                *variance += dot(&influences, &influences);
                control.check()
            })?;
        }
        // The scores add up to 0 at the fit, which takes one degree of freedom.
        let correction = size as f64 / (size as f64 - 1.0).max(1.0);
        Ok(variances.into_iter().map(|variance| correction * variance).collect())
    }
}
