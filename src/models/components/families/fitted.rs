//! A fitted mixture of independent columns: its predictions and filled cells.

use super::distribution::Families;
use super::distributions::FamilyKind;
use super::family::Scale;
use super::layout::{Term, Variable};
use super::observed::{Observed, Purpose};
use super::slots::Slots;
use crate::data::Rows;
use crate::models::batch::Batch;
use crate::models::error::Result;
use crate::models::inspection::marginals::Marginals;
use crate::models::inspection::structure::ModelStructure;
use crate::models::mixture::Mixture;
use crate::models::scoring::abilities::{
    ColumnType, Impute, Input, Output, Predict, Schema, Scores, Scoring,
};
use crate::models::scoring::impute::Draws;
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::tail::TailRows;
use crate::models::warning::Warning;
use crate::numeric::arg_max;

impl Mixture<Families> {
    /// Lays out rows to rank by density. The probability of an interval is not on the scale of a
    /// density, so a censored cell is put at its point nearest to the column's mean, which is the
    /// least outlying value that it could have.
    pub(super) fn uncensored(
        &self,
        mut observed: Observed,
        weights: Option<&[f64]>,
    ) -> (Slots, Rows) {
        let variables = self.components.layout.variables();
        for (column, variable) in variables.iter().enumerate() {
            let (mean, scale) = (
                self.components.column_mean(column, &self.weights),
                variable.kinds[0].info().scale,
            );
            for row in 0..observed.variables[column].lows.len() {
                if let Some((low, high)) = observed.variables[column].interval(row) {
                    let nearest = (mean * observed.scale(scale, row)).clamp(low, high);
                    observed.variables[column].values[row] =
                        if variable.is_discrete() { nearest.round() } else { nearest };
                }
            }
            (observed.variables[column].lows, observed.variables[column].highs) =
                Default::default();
        }
        Slots::lay_out(variables, &observed, weights, None)
    }

    /// The cells of a batch and, if there are membership columns, whether each row has them all.
    pub(super) fn observe(
        &self,
        batch: Batch,
        purpose: Purpose,
    ) -> Result<(Observed, Option<Vec<bool>>, Vec<Warning>)> {
        let (mut observed, mut warnings) =
            Observed::read(&self.components.layout.columns, batch, purpose)?;
        let design = self.membership().map(|membership| &*membership.design);
        let is_complete = observed.add_membership(design, batch, &mut warnings)?;
        Ok((observed, is_complete, warnings))
    }

    /// The type and a typical value of each covariate.
    fn covariates(&self) -> Vec<(ColumnType, f64)> {
        let columns = &self.components.layout.columns;
        let scales = columns.scales.iter().map(|&scale| f64::from(scale != Scale::Entry));
        let numbers = scales.chain(columns.censored_code.map(|code| code + 1.0));
        let predictors =
            self.membership().into_iter().flat_map(|membership| &membership.design.predictors);
        let membership = predictors.map(|predictor| {
            (predictor.levels.clone().map_or(ColumnType::Number, ColumnType::Levels), 0.0)
        });
        numbers.map(|typical| (ColumnType::Number, typical)).chain(membership).collect()
    }
}

impl Predict for Mixture<Families> {
    fn schema(&self) -> Schema {
        let (families, layout) = (&self.components, &self.components.layout);
        let column = |(variable, term): (&Variable, &Term)| match families.moments(term).0 {
            _ if variable.is_categorical() => (
                ColumnType::Levels(variable.levels.clone()),
                arg_max(families.of(term).iter().copied()) as f64,
            ),
            mean => {
                let mean = if mean.is_finite() {
                    mean
                } else {
                    families.column_mean(term.column, &self.weights)
                };
                let (low, high) = layout.columns.window(term.column, f64::MIN);
                let typical =
                    if variable.is_discrete() { mean.round().min(1e12) } else { mean.min(1e100) };
                let column_type = if variable.takes_censoring() {
                    ColumnType::Censorable
                } else {
                    ColumnType::Number
                };
                (column_type, typical.max(low).min(high))
            }
        };
        let heaviest = layout.of_component(arg_max(self.weights.iter().copied()));
        // The sums over a censored count's values can be long, and grow with its spread.
        let counts = layout.terms.iter().filter(|term| term.kind.info().scale == Scale::Exposure);
        let count_cost: f64 = counts.map(|term| families.moments(term).0.sqrt().min(1e4)).sum();
        let (components, width) = (layout.components, layout.width());
        let names: usize = layout
            .variables()
            .iter()
            .map(|variable| variable.levels.bytes() + variable.name.len())
            .sum();
        Schema {
            input: Input::Cells(
                layout
                    .variables()
                    .iter()
                    .zip(heaviest)
                    .map(column)
                    .chain(self.covariates())
                    .collect(),
            ),
            components,
            outputs: &[
                Output::Labels,
                Output::Probabilities,
                Output::LogDensity,
                Output::TailProbability,
                Output::Reasons,
                Output::Survival,
            ][..5 + usize::from(layout.columns.lifetime.is_some())],
            row_cost: (components * (50 + 5 * width) + 30 * width) as f64
                + count_cost
                + if self.without_statistics().is_none() { 0.0 } else { 300.0 * components as f64 },
            numbers_held: 50 * layout.terms.len() + (1 + components) * names / 8,
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (layout, control) = (&self.components.layout, scoring.control);
        let (observed, is_complete, warnings) = self.observe(scoring.batch, Purpose::Predict)?;
        let (slots, rows) = Slots::lay_out(layout.variables(), &observed, None, None);
        let memberships = self.memberships(&slots, &rows, scoring)?;
        let reasons = scoring.wants(Output::Reasons).then(|| self.reasons(&slots, &rows, scoring));
        let rank = || match observed.is_censored() {
            false => scoring.tails.rank(
                &self.density(&slots),
                &rows,
                memberships.column(Scores::LOG_DENSITY),
                control,
            ),
            true => {
                let (slots, rows) = self.uncensored(observed, None);
                scoring.tails.rank(
                    &self.density(&slots),
                    &rows,
                    self.log_densities(&slots, &rows, control)?,
                    control,
                )
            }
        };
        let tail_probability = scoring.wants(Output::TailProbability).then(rank).transpose()?;
        let asked = layout
            .columns
            .lifetime
            .zip(scoring.horizon)
            .filter(|_| scoring.wants(Output::Survival));
        let mut scores = Scores {
            survival: asked
                .map(|asked| self.survival((&slots, &rows), asked, control))
                .transpose()?,
            tail_probability,
            reasons: reasons.transpose()?,
            warnings,
            ..Scores::of_memberships(&memberships.in_input_order(&rows), scoring)
        };
        is_complete.inspect(|is_complete| scores.void_unless(is_complete));
        Ok(scores)
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Columns(self)
    }

    fn tail_rows(&self) -> TailRows {
        TailRows::CompleteOrCensored
    }
}

impl Impute for Mixture<Families> {
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let layout = &self.components.layout;
        let (observed, is_complete, warnings) = self.observe(scoring.batch, Purpose::Impute)?;
        let (slots, rows) = Slots::lay_out(layout.variables(), &observed, None, None);
        let may_be_infinite = layout
            .terms
            .iter()
            .any(|term| matches!(term.kind, FamilyKind::Never | FamilyKind::StudentT));
        let mut filled =
            self.fill(&slots, &rows, Draws { may_be_infinite, ..draws }, scoring.control)?;
        is_complete.inspect(|is_complete| filled.void_unless(is_complete));
        Ok((filled, warnings))
    }
}
