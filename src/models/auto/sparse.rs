//! Columns that few rows have.
//!
//! A step of EM moves such a column's regression on the others only by the share of rows that have
//! it, and averaged mixtures take few steps. So they start from one normal that has taken many.

use super::priors::Priors;
use super::problem::AutoProblem;
use super::purpose::Purpose;
use super::residuals::observed_weights;
use super::search::fit_partition;
use crate::data::Rows;
use crate::em::{Control, Halt, Settings};
use crate::models::components::gaussian::Normal;
use crate::models::fitting::options::Options;

/// A column is sparse where less than this share of the rows have it.
const SPARSE: f64 = 0.5;
/// With fewer rows than this for each axis, its regression would overfit, and stopping early is better.
const ROWS_PER_COEFFICIENT: f64 = 5.0;
/// In nats for each cell of the sparsest column.
const TOLERANCE: f64 = 1e-3;
/// These cost about as much as two iterations of all the mixtures.
const MOST_ITERATIONS: usize = 200;

impl AutoProblem {
    /// The normal that fills the cells of the members' starts, if some column of `rows` is sparse
    /// and there is time to fit it.
    pub(super) fn filling_normal(
        &self,
        priors: &Priors,
        rows: &Rows,
        control: &Control,
    ) -> Result<Option<Normal>, Halt> {
        let Self { request, options, .. } = self;
        if request.purpose != Purpose::Imputation
            || !self.is_averaged()
            || request.initial.is_some()
        {
            return Ok(None);
        }
        let enough = ROWS_PER_COEFFICIENT * self.encoding.axes() as f64;
        let weights = observed_weights(rows).into_iter().map(|(_, weight)| weight);
        let least = weights.filter(|&weight| weight >= enough).reduce(f64::min);
        let share = least.map_or(1.0, |weight| weight / rows.total_weight());
        if share >= SPARSE {
            return Ok(None);
        }
        let max_iterations = options.settings.max_iterations.min(MOST_ITERATIONS);
        let settings =
            Settings { max_iterations, tolerance: TOLERANCE * share, ..options.settings };
        let (clusters, options) = (vec![0; rows.len()], Options { settings, ..*options });
        match fit_partition(priors, rows, (&clusters, 1), None, &options, control) {
            Ok(mut one) => Ok(one.run.parameters.components.first.normals.pop()),
            Err(Halt::Canceled) => Err(Halt::Canceled),
            Err(Halt::TimeLimit | Halt::Breakdown) => Ok(None),
        }
    }
}
