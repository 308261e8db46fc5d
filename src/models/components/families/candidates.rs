//! Chooses the size of a mixture of independent columns: by maximum likelihood, and with the
//! variance of rounding as a floor where that collapses.

use super::distribution::Families;
use super::layout::ParameterLayout;
use super::model::FamilyModel;
use super::problem::FamilyProblem;
use crate::em::{Control, Driver, Halt, Selection};
use crate::models::fitting::sizes::Sizes;
use crate::models::mixture::{Mixture, MixtureEm, PlainSearch, Spikes, is_tied};
use crate::models::warning::Warning;

/// When more than this share of a column is censored, Newton's method helps EM along.
const HEAVILY_CENSORED: f64 = 0.8;

/// The winner among the sizes.
pub struct Choice<'a> {
    pub em: MixtureEm<'a, FamilyModel<'a>>,
    pub selection: Selection<Mixture<Families>>,
}

impl FamilyProblem {
    /// The winner, and a warning if it is a regularised fit.
    pub(super) fn choose(&self, control: &Control) -> Result<(Choice<'_>, Option<Warning>), Halt> {
        let plain = self.select(&[], control)?;
        let search = PlainSearch {
            selection: &plain.selection,
            table: &self.sizes.table(1, &plain.selection.outcomes),
            options: &self.options,
            has_given_start: !self.shared.initial.weights.is_empty(),
        };
        let variables = &self.columns.variables;
        let mut measured = (0..variables.len()).filter(|&column| !variables[column].is_discrete());
        let has_measured = measured.clone().next().is_some();
        let has_ties = || measured.any(|column| is_tied(plain.em.search_rows(), column));
        let is_too_thin = has_measured && !plain.flat_columns().is_empty();
        if !has_measured || search.obstacle(|_| true, is_too_thin, has_ties).is_none() {
            return Ok((plain, None));
        }
        let floored = Halt::unless_breakdown(self.select(&self.rounding_variances, control))?;
        let wins = |other: &Choice| {
            let table = self.sizes.table(1, &other.selection.outcomes);
            let rounding_variances = &self.rounding_variances;
            let model = FamilyModel { rounding_variances, ..plain.em.model.clone() };
            let floored = MixtureEm { model, ..plain.em.on_rows(&self.rows) };
            let lifted = is_too_thin.then(|| search.lifted(&floored, control)).flatten();
            let [flat, plain_flat] =
                [other, &plain].map(|choice| choice.em.flat_cells(&choice.selection.run));
            search.is_beaten_by(
                &table,
                (table.get(plain.selection.winner), lifted),
                flat - plain_flat,
            )
        };
        let Some(floored) = floored.filter(wins) else {
            return Ok((plain, None));
        };
        let mut columns = floored.flat_columns();
        if columns.is_empty() {
            columns = plain.flat_columns();
        }
        let warning = Warning::Regularised {
            columns: self.names(columns),
            is_choice: self.sizes.to_fit.len() > 1,
            is_simplified: false,
            has_prior: false,
        };
        Ok((floored, Some(warning)))
    }

    fn select<'a>(
        &'a self,
        rounding_variances: &'a [f64],
        control: &Control,
    ) -> Result<Choice<'a>, Halt> {
        let Self { options, shared, rows, .. } = self;
        let candidate = |&size: &usize| {
            let layout = ParameterLayout::new(&self.columns, size);
            MixtureEm {
                subsample: self.subsample.as_ref(),
                membership: self.membership.as_ref(),
                fixed_weights: shared.fixed.weights.clone(),
                ..MixtureEm::new(
                    FamilyModel::new(layout, shared, rounding_variances),
                    rows,
                    options.assignment,
                )
            }
        };
        let mut candidates: Vec<_> = self.sizes.to_fit.iter().map(candidate).collect();
        let mut driver = Driver::new(options.settings, control).accelerated().online();
        // The rows that truncation hid are missing data too, and may far outnumber the others.
        if self.is_heavily_censored() || self.columns.has_truncation() {
            driver = driver.with_newton();
        }
        let selection = driver.select(&candidates, &Sizes::one_smaller, options.criterion)?;
        Ok(Choice { em: candidates.swap_remove(selection.winner), selection })
    }

    fn is_heavily_censored(&self) -> bool {
        let Some((observed, weights)) = &self.censored else { return false };
        observed.variables.iter().any(|readings| {
            let weight_of = |test: &dyn Fn(usize) -> bool| -> f64 {
                (0..weights.len()).filter(|&row| test(row)).map(|row| weights[row]).sum()
            };
            let censored = weight_of(&|row| readings.interval(row).is_some());
            censored
                > HEAVILY_CENSORED * (censored + weight_of(&|row| !readings.values[row].is_nan()))
        })
    }
}

impl Choice<'_> {
    /// The columns in which some component has no more spread than rounding gives, ascending.
    fn flat_columns(&self) -> Vec<usize> {
        let (model, run) = (&self.em.model, &self.selection.run);
        let of_component =
            |k| model.flat_columns(&run.parameters.components, k, &run.expectation.statistics);
        let mut columns: Vec<_> = (0..model.layout.components).flat_map(of_component).collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}
