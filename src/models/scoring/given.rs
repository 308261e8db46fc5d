//! Draws of whole rows in which some cells are given.

use super::abilities::{Impute, Scoring};
use super::impute::Draws;
use super::matrix::Matrix;
use crate::models::error::{ModelError, Result};

pub trait SampleGiven: Impute {
    /// Completes the one row of `scoring` in `draws.count` ways, each with the label of its
    /// component. The default is for a model that has no components to tell apart.
    fn sample_given(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<i32>)> {
        let (Matrix { mut cells, .. }, _) = self.impute(scoring, draws)?;
        if cells[0].is_nan() {
            return Err(ModelError::ImpossibleGiven);
        }
        // The means and the variances come before the draws.
        cells.drain(..2 * draws.width);
        Ok((Matrix { width: draws.width, cells }, vec![0; draws.count]))
    }
}
