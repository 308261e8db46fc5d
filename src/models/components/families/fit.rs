//! Fits a mixture of independent columns, and warns of what the data do not identify.

use super::candidates::Choice;
use super::distribution::Families;
use super::distributions::FamilyKind;
use super::model::FamilyModel;
use super::problem::FamilyProblem;
use crate::em::{Control, Halt, Initialize, StopReason};
use crate::models::error::{ModelError, Result};
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;
use crate::models::fitting::standard_errors::{Report, StandardErrors};
use crate::models::mixture::{Mixture, Optimum};
use crate::models::scoring::tail::training_tail;
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::{Collapse, Warning};

impl FamilyProblem {
    pub fn fit(
        &self,
        report: Report<Mixture<Families>>,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<Mixture<Families>>> {
        let Self { options, shared, rows, .. } = self;
        let (Choice { em, mut selection }, regularised) = self.choose(control)?;
        let (em, table) = (&em, self.sizes.table(1, &selection.outcomes));
        let like = like.map(|predecessor| predecessor.of_rows(&self.input_rows));
        let mut state = em.conclude(&mut selection.run, like.as_ref(), control)?;
        state.rounding_variances = em.model.rounding_variances.to_vec();
        let collapses = &em.collapses(&selection.run.parameters, control);
        let collapsed = em.collapse_warnings(
            &selection.run,
            collapses,
            &self.names(0..self.columns.variables.len()),
        );
        let mut fit =
            FitResult::new(em, selection, table, &options.settings, self.warnings.clone());
        let mixture = &fit.model;
        let optimum = Optimum {
            em,
            settings: options.settings,
            mixture,
            statistics: &state.statistics,
            collapses,
        };
        fit.warnings.extend(collapsed.into_iter().chain(regularised));
        fit.warnings.extend(self.identification_warnings(&optimum));
        fit.warnings.extend(self.at_ceiling(&mixture.components));
        if fit.summary.stop_reason == StopReason::Converged {
            fit.warnings.extend(em.membership_warning(mixture, &state.statistics));
        }
        fit.warnings.extend(self.check_bounds(&optimum, control)?);
        fit.tail = match self
            .censored
            .clone()
            .map(|(cells, weights)| mixture.uncensored(cells, Some(&weights)))
        {
            Some((slots, rows)) => training_tail(&mixture.density(&slots), &rows, control)?,
            None => training_tail(&mixture.density(&shared.slots), rows, control)?,
        };
        let reported = |fit: &Mixture<Families>| Mixture {
            weights: em.reported_weights(&fit.weights),
            components: fit.components.clone(),
        };
        fit.standard_errors =
            StandardErrors::of(&optimum, &|fit| Some(report(&reported(fit))), options, control)?;
        let least_deviations =
            shared.profiles.iter().map(|profile| profile.least_deviation).collect();
        fit.model = reported(&fit.model);
        let state = UpdateState { fixed: flagged(shared.fixed.iter()), least_deviations, ..state };
        fit.update_state = fit.model.without_statistics().is_none().then_some(state);
        Ok(fit)
    }

    fn at_ceiling(&self, families: &Families) -> Option<Warning> {
        let parameters = families.layout.parameters();
        let reached = parameters.filter(|&(term, at)| {
            term.domain(at).is_ceiling(families.values[at]) && !self.shared.fixed.values[at]
        });
        let named = reached.map(|(term, at)| {
            let name = term.kind.info().parameters[at - term.values.start].0;
            (term.component, self.columns.variables[term.column].name.clone(), name)
        });
        Warning::about(named, Warning::AtCeiling)
    }

    fn identification_warnings(&self, optimum: &Optimum<FamilyModel>) -> Vec<Warning> {
        let (em, variables) = (optimum.em, &self.columns.variables);
        let named = |test: &dyn Fn(usize) -> bool| {
            self.names((0..variables.len()).filter(|&column| test(column)))
        };
        let is_constant = |column: usize| {
            self.shared.profiles[column].summary.is_constant()
                && !variables[column].is_discrete()
                && self.rows.len() > 1
        };
        let is_uninformed = |column: usize| {
            em.model.layout.of_column(column).any(|term| {
                term.kind != FamilyKind::Never
                    && !em.model.is_informed(term, optimum.statistics, self.rows.total_weight())
                    && optimum.collapses[term.component] != Some(Collapse::Empty)
            })
        };
        let is_saturated = !self.rows.is_labelled()
            && em.free_parameters() as f64 >= em.model.possible_rows(self.most_trials);
        let warnings = [
            Warning::about(named(&is_constant), Warning::ConstantColumns),
            Warning::about(named(&is_uninformed), Warning::UnobservedInComponent),
            is_saturated.then_some(Warning::MoreParametersThanFrequencies),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// Warns of an unbounded term, such as a component that never fails. With all rows labelled,
    /// that is an error.
    fn check_bounds(
        &self,
        optimum: &Optimum<FamilyModel>,
        control: &Control,
    ) -> Result<Option<Warning>> {
        let unbounded = match optimum.em.model.unbounded(optimum.mixture, &self.rows, control) {
            Err(Halt::TimeLimit) => Vec::new(),
            outcome => outcome?,
        };
        let Some(term) = unbounded
            .iter()
            .find(|term| optimum.collapses[term.component] != Some(Collapse::Empty))
        else {
            return Ok(None);
        };
        let (component, column) =
            (term.component, self.columns.variables[term.column].name.clone());
        match self.rows.is_fully_labelled() {
            true => Err(ModelError::UnboundedClass { component, column }),
            false => Ok(Some(Warning::Unbounded { component, column })),
        }
    }
}
