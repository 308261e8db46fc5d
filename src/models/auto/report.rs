//! The model that a fit ends with, and its figures over all rows in the user's units.

use super::ensemble::{Ensemble, Evaluation, tail_table};
use super::fitted::AutoMixture;
use super::held_out;
use super::problem::AutoProblem;
use super::search::{Fitted, SEARCH_ROWS};
use crate::em::{Control, Criteria, Halt, StopReason};
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::fitting::result::{FitResult, Summary};
use crate::models::mixture::ComponentModel;
use crate::models::update::UpdateState;
use crate::models::warning::Warning;
use crate::numeric::add_scaled;

impl AutoProblem {
    /// `kept` are the weights that the `members` learned with.
    pub(super) fn report(
        &self,
        members: &[Fitted],
        kept: &[f64],
        cut_off: Option<f64>,
        stop_reason: StopReason,
        control: &Control,
    ) -> Result<FitResult<AutoMixture>> {
        let (Self { priors, rows, options, .. }, unlimited) = (self, &control.without_time_limit());
        let model = AutoMixture {
            encoding: self.encoding.clone(),
            purpose: priors.purpose,
            cut_off,
            ensemble: ensemble_of(members),
        };
        let mean = |of: &dyn Fn(&Fitted) -> f64| {
            members.iter().map(of).sum::<f64>() / members.len() as f64
        };
        let statistics =
            members.iter().flat_map(|member| &member.run.expectation.statistics).copied();
        let update_state = UpdateState {
            statistics: statistics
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

        let parameters: usize = members
            .iter()
            .map(|member| {
                priors.effective_parameters(&member.run.parameters.weights, rows.total_weight())
            })
            .sum();
        // Among many rows for each parameter, a row's own pull is negligible.
        let is_flattered = (10..(100 * parameters).min(4 * SEARCH_ROWS)).contains(&rows.len());
        let held_out = is_flattered.then(|| held_out::scores(members, rows, kept, control));
        match held_out {
            Some(Ok(held_out)) => {
                scores = held_out;
                add_scaled(&mut scores, 1.0, &self.surprises);
            }
            Some(Err(Halt::Canceled)) => return Err(Halt::Canceled.into()),
            _ => {}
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

pub(super) fn ensemble_of(members: &[Fitted]) -> Ensemble {
    Ensemble::of(&Vec::from_iter(members.iter().map(|member| member.run.parameters.clone())))
}
