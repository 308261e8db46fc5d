//! Fits the [`Refinements`] of a model whose mixtures are done.

use std::sync::Arc;

use rayon::prelude::*;

use super::fitted::{AutoMixture, Refinements};
use super::folds::fold_of;
use super::gaps::Gaps;
use super::held_out;
use super::label_power::label_power;
use super::margin::Margin;
use super::pilot::Pilot;
use super::priors::Priors;
use super::problem::{AutoProblem, Examples};
use super::purpose::Purpose;
use super::search::Fitted;
use super::stacking::{HeldOutRow, calibrations};
use super::support::Support;
use crate::em::{Control, Halt, StopReason};
use crate::models::anonymity::{coarsened, tally};
use crate::numeric::random;

/// About how many points the margins of all columns have together, which bounds the document.
const POINTS: usize = 8_000;
/// The number of the model's draws whose quantiles are matched.
const DRAWS: usize = 8_192;
/// With fewer cells than this, a column's quantiles are more noise than shape.
const LEAST_ROWS: usize = 100;
/// About how many nanoseconds the predictions of held-out rows may take.
const CALIBRATION_BUDGET: f64 = 4e8;
/// The rows that are predicted whatever they cost.
const FEWEST_CALIBRATION_ROWS: usize = 100;

/// What a fit has learned.
#[derive(Clone, Copy)]
pub struct Learned<'a> {
    pub priors: &'a Priors,
    pub pilot: &'a Pilot,
    pub members: &'a [Fitted<'a>],
    /// The weights that the members learned with.
    pub kept: &'a [f64],
    /// By position among all rows: the weights of the ordinary ones.
    pub ordinary: &'a [f64],
    pub stop_reason: StopReason,
}

impl AutoProblem {
    /// The `model` with its refinements, and the same without each fold of the rows. There are no
    /// folds if the time runs out.
    pub(super) fn refine(
        &self,
        model: AutoMixture,
        learned: Learned,
        steps: usize,
        control: &Control,
    ) -> Result<(AutoMixture, Vec<AutoMixture>), Halt> {
        let (Examples { rows, cells, weights, .. }, Learned { pilot, members, kept, .. }) =
            (&self.examples, learned);
        let mut refinements = Refinements {
            gaps: Gaps::fit(&self.encoding.variables, &self.gap_shares, cells, weights),
            ..Refinements::default()
        };
        let mut calibrate = || {
            let ensembles = held_out::ensembles(members, pilot, kept, steps, control)?;
            let folds = Vec::from_iter(
                ensembles.into_iter().map(|ensemble| model.with(ensemble, Arc::default())),
            );
            let mut left = CALIBRATION_BUDGET;
            let affordable = cells.iter().take_while(|cells| {
                left -= model.prediction_cost(cells);
                left > 0.0
            });
            let held_out =
                (0..affordable.count().max(FEWEST_CALIBRATION_ROWS).min(cells.len())).map(|at| {
                    HeldOutRow { fold: fold_of(rows[at]), cells: &cells[at], weight: weights[at] }
                });
            refinements.calibrations = calibrations(&folds, &Vec::from_iter(held_out), control)?;
            refinements.label_power = label_power(&folds, &self.examples);
            let sample = self.search_sample(&pilot.rows, kept);
            refinements.supports = Support::of(
                sample.as_ref().unwrap_or(&pilot.rows),
                &model.joint().guide().normal,
                control,
            )?;
            Ok(folds)
        };
        let folds = match calibrate() {
            Err(Halt::Canceled) => return Err(Halt::Canceled),
            folds => folds.unwrap_or_default(),
        };
        let mut model = model.with(model.ensemble.clone(), Arc::new(refinements));
        if self.request.purpose == Purpose::Imputation
            && self.encoding.projection.is_none()
            && control.check().is_ok()
        {
            Arc::make_mut(&mut model.refinements).margins = model.fit_margins(cells, weights);
        }
        let folds = folds
            .into_iter()
            .map(|fold| model.with(fold.ensemble, model.refinements.clone()))
            .collect();
        Ok((model, folds))
    }
}

impl AutoMixture {
    /// The margin of each column that has an axis, from a sample of the training `rows`.
    fn fit_margins(&self, rows: &[Vec<f64>], weights: &[f64]) -> Vec<Option<Margin>> {
        let (encoding, drawing_weights) = (&self.encoding, self.drawing_weights());
        let measures = encoding.measures().count();
        // The training cells are those that were no gaps, so the draws get their gaps too.
        let draw = |stream: usize| {
            let random = &mut random(0, stream as u64);
            let mut drawn = self.draw_row(&drawing_weights, random);
            let mut cells = self.cells_of(&drawn, &[], random);
            self.draw_gap_pattern(&mut cells, |_| true, random);
            for ((column, _), z) in encoding.measures().zip(&mut drawn.z_scores) {
                let is_at_mass = drawn.codes[encoding.categories_of(column)] == [2];
                *z = if cells[column].is_nan() || is_at_mass { f64::NAN } else { *z };
            }
            drawn.z_scores
        };
        let drawn: Vec<_> =
            (0..if measures > 0 { DRAWS } else { 0 }).into_par_iter().map(draw).collect();
        let margin = |column: usize| {
            let (measure, variable) = (encoding.measure_of(column)?, &encoding.variables[column]);
            let mut drawn =
                Vec::from_iter(drawn.iter().map(|row| row[measure]).filter(|z| !z.is_nan()));
            drawn.sort_unstable_by(f64::total_cmp);
            let cells = rows.iter().zip(weights).map(|(row, &weight)| (row[column], weight));
            let counts = tally(cells.filter(|cell| Some(cell.0) != variable.point_mass()));
            let values = coarsened(&counts);
            let is_telling = counts.iter().map(|count| count.rows).sum::<usize>() >= LEAST_ROWS;
            (is_telling && drawn.len() >= LEAST_ROWS && values.len() > 1)
                .then(|| Margin::new(&drawn, &values, (POINTS / measures).min(400)))
        };
        (0..encoding.variables.len()).into_par_iter().map(margin).collect()
    }
}
