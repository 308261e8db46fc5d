//! Fits the candidates of a mixture of regressions, and reports the winner.

use super::distribution::Regressions;
use super::fitted::RegressionMixture;
use super::model::{RegressionModel, Shared};
use super::problem::RegressionProblem;
use crate::em::{Control, Driver, Halt, Run, Settings, StopReason};
use crate::models::design::{Coefficients, triangle};
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;
use crate::models::fitting::sizes::Sizes;
use crate::models::fitting::standard_errors::{Report, StandardErrors};
use crate::models::mixture::{Mixture, MixtureEm, Optimum, Proportions};
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::Warning;

/// The most iterations for the pooled regression of all rows, which only serves as a start.
const POOLED_STEPS: usize = 12;

impl RegressionProblem {
    pub fn fit(
        &self,
        report: Report<RegressionMixture>,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<RegressionMixture>> {
        let Self { sizes, options, shared, rows, .. } = self;
        let pooled = &self.pooled(control)?;
        let candidate = |&components: &usize| MixtureEm {
            subsample: self.subsample.as_ref(),
            fixed_weights: shared.fixed.weights.clone(),
            membership: self.membership.as_ref(),
            ..MixtureEm::new(
                RegressionModel { components, shared, pooled, step_length: 1.0 },
                rows,
                options.assignment,
            )
        };
        let candidates = Vec::from_iter(sizes.to_fit.iter().map(candidate));
        let driver = Driver::new(options.settings, control).accelerated().online();
        let mut selection = driver.select(&candidates, &Sizes::one_smaller, options.criterion)?;

        let (em, table) = (&candidates[selection.winner], sizes.table(1, &selection.outcomes));
        let of_groups =
            like.zip(self.ungrouped.as_ref()).map(|(like, (_, examples))| like.of_rows(examples));
        let state = em.conclude(&mut selection.run, of_groups.as_ref().or(like), control)?;
        let collapses = &em.collapses(&selection.run.parameters, control);
        let collapsed = em.collapse_warnings(&selection.run, collapses, &[]);
        let mut fit =
            FitResult::new(em, selection, table, &options.settings, self.warnings.clone());
        let (mixture, statistics) = (&fit.model, &state.statistics[..]);
        let optimum = Optimum { em, settings: options.settings, mixture, statistics, collapses };
        fit.warnings.extend(collapsed);
        if fit.summary.stop_reason == StopReason::Converged {
            let (names, places) = (shared.design.names(), em.model.unsettled(&optimum).into_iter());
            let named = places.map(|at| (at / names.len(), names[at % names.len()].clone()));
            fit.warnings.extend(Warning::about(named, Warning::Separated));
            fit.warnings.extend(em.membership_warning(mixture, statistics));
        }
        let reported = |Mixture { weights, components }: &Mixture<Regressions>| {
            let mut components = components.clone();
            components.coefficients = components.coefficients.uncentred();
            let mixture = Mixture { weights: em.reported_weights(weights), components };
            RegressionMixture { mixture, roles: self.roles.clone() }
        };
        fit.standard_errors =
            StandardErrors::of(&optimum, &|fit| Some(report(&reported(fit))), options, control)?;
        let single = self.ungrouped.as_ref().map_or(rows, |(single, _)| single);
        fit.tail = Some(mixture.tail_table(single, control)?);
        let model = reported(mixture);
        fit.update_state = model
            .without_statistics()
            .is_none()
            .then(|| self.update_state(&em.model, &mixture.components, state));
        Ok(fit.map(|_| model))
    }

    /// One regression fitted to all the rows of the search, with nothing fixed.
    fn pooled(&self, control: &Control) -> Result<Regressions, Halt> {
        let Shared { family, design, total_weight, least_variance, .. } = &self.shared;
        let mut values = vec![0.0; design.width()];
        values[0] = self.null_model.intercept;
        let null = Regressions::new(
            *family,
            Coefficients { design: design.clone(), values },
            vec![self.null_model.variance],
        );
        let shared = &Shared::unconstrained(&null, *total_weight, *least_variance);
        let all = self.subsample.as_ref().unwrap_or(&self.rows);
        let rows = self.ungrouped.as_ref().map_or(all, |(single, _)| single);
        let model = RegressionModel { components: 1, shared, pooled: &null, step_length: 1.0 };
        let em = MixtureEm::new(model, rows, Assignment::Unlabelled);
        let start = Mixture { weights: Proportions::even(1), components: null.clone() };
        let mut run = Run::begin(&em, start, &control.without_time_limit())?;
        let settings =
            Settings { max_iterations: POOLED_STEPS, tolerance: 1e-4, ..self.options.settings };
        Driver::new(settings, control).resume(&em, &mut run)?;
        Ok(run.parameters.components)
    }

    /// Completes `state`, and restates its sums for predictors in their own units.
    fn update_state(
        &self,
        model: &RegressionModel,
        regressions: &Regressions,
        mut state: UpdateState,
    ) -> UpdateState {
        let (centres, width) = (regressions.coefficients.centres(), model.width());
        for component in 0..model.components {
            let (gradient, information) =
                state.statistics[model.place(component)][2..].split_at_mut(width);
            let (residuals, firsts) =
                (gradient[0], Vec::from_iter((0..width).map(|at| information[triangle(at)])));
            for a in 1..width {
                gradient[a] += centres[a] * residuals;
                for b in 0..=a {
                    information[triangle(a) + b] +=
                        centres[a] * firsts[b] + centres[b] * (firsts[a] + centres[a] * firsts[0]);
                }
            }
        }
        let weights =
            (0..model.components).map(|k| self.shared.fixed.weights.get(k) == Some(&true));
        let coefficients = (0..model.components * width).map(|at| !model.is_free(at));
        let flags = weights
            .chain(coefficients)
            .chain((0..model.components).map(|k| !model.has_free_variance(k)));
        let fixed = flagged(&Vec::from_iter(flags));
        UpdateState { fixed, least_deviations: vec![self.shared.least_variance.sqrt()], ..state }
    }
}
