//! A fitted mixture of independent columns: its predictions, filled cells and plots.

use super::cells::Cells;
use super::distribution::Families;
use super::distributions::FamilyKind;
use super::family::Scale;
use super::layout::{Term, Variable};
use super::observed::{Observed, Purpose};
use super::slots::Slots;
use crate::data::Rows;
use crate::models::batch::Batch;
use crate::models::design::Coefficients;
use crate::models::error::Result;
use crate::models::impute::Draws;
use crate::models::matrix::Matrix;
use crate::models::mixture::Mixture;
use crate::models::plot_data::{Marginals, Observation, PlotData, Values, normal_support};
use crate::models::scoring::{ColumnType, Impute, Input, Output, Predict, Schema, Scores, Scoring};
use crate::models::tail::TailRows;
use crate::models::warning::Warning;
use crate::numeric::{arg_max, random};

impl Mixture<Families> {
    /// Lays out rows to rank by density. The probability of an interval is not on the scale of a
    /// density, so a censored cell is put at its point nearest to the column's mean: the least odd
    /// that it could be.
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

    /// The cells of a batch, and with membership columns whether each row has all of those.
    fn observe(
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

    /// The type and a typical value of each side column.
    fn sides(&self) -> Vec<(ColumnType, f64)> {
        let columns = &self.components.layout.columns;
        let scales = columns.scales.iter().map(|&scale| f64::from(scale != Scale::Entry));
        let numbers = scales.chain(columns.running_code.map(|running| running + 1.0));
        let predictors =
            self.membership().into_iter().flat_map(|membership| &membership.design.predictors);
        let membership = predictors.map(|predictor| {
            (predictor.levels.clone().map_or(ColumnType::Number, ColumnType::Levels), 0.0)
        });
        numbers.map(|typical| (ColumnType::Number, typical)).chain(membership).collect()
    }

    fn term(&self, component: usize, column: usize) -> &Term {
        &self.components.layout.of_component(component)[column]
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
        // Censored counts can take long to sum.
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
                layout.variables().iter().zip(heaviest).map(column).chain(self.sides()).collect(),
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

    fn plot_data(&self) -> PlotData<'_> {
        PlotData::Cells(self)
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

impl Marginals for Mixture<Families> {
    fn weights(&self) -> Vec<f64> {
        self.weights.to_vec()
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        self.components.moments(self.term(component, column))
    }

    fn covariance(&self, _: usize, _: [usize; 2]) -> Option<f64> {
        None
    }

    fn values(&self, column: usize) -> Values<'_> {
        match &self.components.layout.variables()[column] {
            variable if variable.is_categorical() => Values::Levels(&variable.levels),
            variable if variable.is_discrete() => Values::Counts,
            variable if variable.kinds.iter().all(|kind| kind.info().support.lowest() == 0.0) => {
                Values::Positive
            }
            _ => Values::Real,
        }
    }

    /// Under truncation it is that of a recorded row, so that it can be laid over the rows.
    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
        let (families, columns) = (&self.components, &self.components.layout.columns);
        let (low, high) = columns.window(column, cell.entry);
        if cell.high < low
            || cell.low > high
            || !cell.is_exact() && cell.low.max(low) >= cell.high.min(high)
        {
            return 0.0;
        }
        let cell = Observation { low: cell.low.max(low), high: cell.high.min(high), ..cell };
        let recorded = |component: usize| {
            let term = self.term(component, column);
            term.family().log_probability(families.of(term), (low, high), cell.scale).exp()
                * self.weights[component]
        };
        let recorded = if columns.is_truncated(column) {
            (0..self.weights.len()).map(recorded).sum()
        } else {
            1.0
        };
        let (term, value) =
            (self.term(component, column), if cell.is_exact() { cell.low } else { f64::NAN });
        let cells = Cells {
            rows: 1,
            values: &[value],
            scales: &[cell.scale],
            derived: &[term.family().derive(value, cell.scale)],
            lows: &[cell.low],
            highs: &[cell.high],
        };
        let mut log = [0.0];
        term.family().add_log_densities(
            self.components.of(term),
            &cells,
            &mut Vec::new(),
            &mut log,
        );
        log[0].exp() / recorded.max(f64::MIN_POSITIVE)
    }

    /// Counts are per unit of exposure, and successes per trial.
    fn support(&self, component: usize, column: usize) -> Vec<(f64, f64)> {
        /// The draws that stand for a family, and the count at which a rate shows its spread.
        const DRAWS: usize = 1000;
        const COUNT: f64 = 20.0;
        let (families, term) = (&self.components, self.term(component, column));
        let info = term.kind.info();
        if term.kind == FamilyKind::Gaussian {
            return normal_support(families.moments(term)).collect();
        }
        let scale = match families.layout.columns.side(info.scale).map(|_| info.scale) {
            Some(Scale::Exposure) => {
                COUNT / families.column_mean(column, &self.weights).max(1e-100)
            }
            Some(Scale::Trials) => COUNT,
            _ => 1.0,
        };
        let random = &mut random(0, 0);
        let draw = |_| (term.family().draw(families.of(term), None, scale, random) / scale, 1.0);
        let mut support = Vec::from_iter((0..DRAWS).map(draw));
        if !info.support.is_discrete() && term.kind != FamilyKind::Never {
            // Each draw stands for the values back to the one before it, so quantiles carry no noise.
            support.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut low = f64::NEG_INFINITY;
            for (value, mass) in &mut support {
                let range = (std::mem::replace(&mut low, *value), *value);
                *mass = term.family().log_probability(families.of(term), range, 1.0).exp();
            }
        }
        support
    }

    fn membership(&self) -> Option<&Coefficients> {
        self.weights.logistic.as_ref().map(|logistic| &logistic.0)
    }

    fn cured(&self) -> Option<(usize, usize)> {
        let mut terms = self.components.layout.terms.iter();
        terms.find(|term| term.kind == FamilyKind::Never).map(|term| (term.component, term.column))
    }

    fn has_independent_columns(&self) -> bool {
        true
    }

    fn observations(&self, batch: Batch, column: usize) -> Result<Vec<Option<Observation>>> {
        let observed = Observed::read_one(&self.components.layout.columns, batch, column)?;
        let (readings, scale) = (&observed.variables[0], self.term(0, column).kind.info().scale);
        let observation = |(row, &value): (usize, &f64)| {
            let (low, high) =
                readings.interval(row).or((!value.is_nan()).then_some((value, value)))?;
            let entry = if self.components.layout.columns.lifetime == Some(column) {
                observed.entry(row)
            } else {
                f64::MIN
            };
            Some(Observation { low, high, scale: observed.scale(scale, row), entry })
        };
        Ok(readings.values.iter().enumerate().map(observation).collect())
    }
}
