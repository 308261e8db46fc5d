//! The model that a fit ends with, and its figures over all rows in the user's units.

use std::sync::Arc;

use super::calibration::{HeldOutRow, calibrations};
use super::ensemble::{Ensemble, Evaluation, tail_table};
use super::fitted::{AutoMixture, Refinements};
use super::gaps::Gaps;
use super::held_out::{self, STEPS, fold_of};
use super::label_power::label_power;
use super::pilot::Pilot;
use super::priors::Priors;
use super::problem::{AutoProblem, Examples};
use super::purpose::Purpose;
use super::search::{Fitted, SEARCH_ROWS};
use super::uncertainty::Support;
use crate::em::{Control, Criteria, Halt, StopReason};
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::fitting::result::{FitResult, Summary};
use crate::models::mixture::ComponentModel;
use crate::models::update::UpdateState;
use crate::models::warning::Warning;
use crate::numeric::add_scaled;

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
    pub cut_off: Option<f64>,
    pub stop_reason: StopReason,
}

impl AutoProblem {
    /// The `model` with its refinements, and the same without each fold of the rows. There are no
    /// folds if the time runs out.
    fn refine(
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

    pub(super) fn report(
        &self,
        learned: Learned,
        control: &Control,
    ) -> Result<FitResult<AutoMixture>> {
        let (Self { rows, options, .. }, unlimited) = (self, &control.without_time_limit());
        let Learned { priors, pilot, members, cut_off, stop_reason, .. } = learned;
        let own = members.iter().map(|member| {
            priors.effective_parameters(&member.run.parameters.weights, rows.total_weight())
        });
        let parameters = own.sum::<usize>() + pilot.dependencies.parameters();
        // Among many rows for each parameter, a row's own pull is negligible.
        let is_flattered = (10..(100 * parameters).min(4 * SEARCH_ROWS)).contains(&rows.len());
        let model = AutoMixture::new(
            self.encoding.clone(),
            self.request.purpose,
            cut_off,
            ensemble_of(pilot, members),
            Arc::default(),
        );
        let (model, folds) =
            self.refine(model, learned, if is_flattered { STEPS } else { 0 }, control)?;
        let mean = |of: &dyn Fn(&Fitted) -> f64| {
            members.iter().map(of).sum::<f64>() / members.len() as f64
        };
        let statistics =
            members.iter().flat_map(|member| &member.run.expectation.statistics).copied();
        let update_state = UpdateState {
            statistics: statistics
                .chain(pilot.dependencies.statistics_of_fit())
                .chain([(rows.total_weight() - members[0].em.rows.total_weight()).max(0.0)])
                .collect(),
            log_prior: mean(&|member| member.em.model.log_prior(&member.run.parameters.components)),
            hard: options.assignment == Assignment::Hard,
            least_deviations: priors.least_deviations(),
            ..UpdateState::default()
        };
        let objective = mean(&|member| member.run.expectation.objective) + self.log_jacobian;
        let Evaluation { mut scores, mut sums, .. } =
            model.ensemble.evaluate(rows, &self.surprises, 0, unlimited)?;
        (sums.log_likelihood, sums.classified) =
            (sums.log_likelihood + self.log_jacobian, sums.classified + self.log_jacobian);

        if is_flattered && !folds.is_empty() {
            scores = held_out::scores(
                &Vec::from_iter(folds.iter().map(|fold| &fold.ensemble)),
                rows,
                unlimited,
            )?;
            add_scaled(&mut scores, 1.0, &self.surprises);
        }
        let optimism = rows.origins().iter().filter_map(|&row| self.optimism.get(row as usize));
        scores.iter_mut().zip(optimism).for_each(|(score, optimism)| *score += optimism);
        let summary = Summary {
            total_weight: rows.total_weight(),
            log_likelihood: Some(sums.log_likelihood),
            objective,
            free_parameters: parameters,
            criteria: Criteria::new(&sums, parameters, rows.total_weight()),
            iterations: members.iter().map(|member| member.run.iterations).sum(),
            stop_reason,
            inertia: None,
            perplexity: None,
        };
        let mut trace = members[members.len() - 1].run.trace.clone();
        trace.shift(self.log_jacobian);
        Ok(FitResult {
            model,
            summary,
            candidates: Vec::new(),
            warnings: self
                .warnings
                .iter()
                .cloned()
                .chain(Warning::of_stop(stop_reason, false, &options.settings))
                .collect(),
            trace,
            tail: Some(tail_table(&scores, rows.weights())),
            update_state: Some(update_state),
            standard_errors: None,
        })
    }
}

pub(super) fn ensemble_of(pilot: &Pilot, members: &[Fitted]) -> Ensemble {
    Ensemble::of(
        &pilot.dependencies,
        &Vec::from_iter(members.iter().map(|member| member.run.parameters.clone())),
    )
}
