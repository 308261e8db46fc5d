//! A fitted mixture of independent columns: its predictions, filled cells and plots.

use super::distribution::Families;
use super::family::{Scale, Support};
use super::layout::{Term, Variable};
use super::observed::{Observed, Purpose};
use super::slots::Slots;
use super::vectorised::Cells;
use crate::data::Rows;
use crate::models::batch::Batch;
use crate::models::error::Result;
use crate::models::impute::Draws;
use crate::models::matrix::Matrix;
use crate::models::mixture::Mixture;
use crate::models::plot_data::{Marginals, Observation, PlotData, Values, normal_support};
use crate::models::scoring::{ColumnType, Impute, Input, Output, Predict, Schema, Scores, Scoring};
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
            mean => (
                if variable.takes_censoring() {
                    ColumnType::Censorable
                } else {
                    ColumnType::Number
                },
                if variable.is_discrete() { mean.round().min(1e12) } else { mean.min(1e100) },
            ),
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
            input: Input::Cells(layout.variables().iter().zip(heaviest).map(column).collect()),
            components,
            outputs: &[
                Output::Labels,
                Output::Probabilities,
                Output::LogDensity,
                Output::TailProbability,
                Output::Reasons,
            ],
            row_cost: (components * (50 + 5 * width) + 30 * width) as f64 + count_cost,
            numbers_held: 50 * layout.terms.len() + (1 + components) * names / 8,
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (layout, control) = (&self.components.layout, scoring.control);
        let (observed, warnings) =
            Observed::read(&layout.columns, scoring.batch, Purpose::Predict)?;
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
        Ok(Scores {
            tail_probability,
            reasons: reasons.transpose()?,
            warnings,
            ..Scores::of_memberships(&memberships.in_input_order(&rows), scoring)
        })
    }

    fn plot_data(&self) -> PlotData<'_> {
        PlotData::Cells(self)
    }
}

impl Impute for Mixture<Families> {
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let layout = &self.components.layout;
        let (observed, warnings) = Observed::read(&layout.columns, scoring.batch, Purpose::Impute)?;
        let (slots, rows) = Slots::lay_out(layout.variables(), &observed, None, None);
        Ok((self.fill(&slots, &rows, draws, scoring.control)?, warnings))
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

    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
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
        log[0].exp()
    }

    /// Counts are per unit of exposure, and successes per trial.
    fn support(&self, component: usize, column: usize) -> Vec<(f64, f64)> {
        /// The draws that stand for a family, and the count at which a rate shows its spread.
        const DRAWS: usize = 1000;
        const COUNT: f64 = 20.0;
        let (families, term) = (&self.components, self.term(component, column));
        let info = term.kind.info();
        if info.support == Support::Real {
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
        (0..DRAWS).map(draw).collect()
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
            Some(Observation { low, high, scale: observed.scale(scale, row) })
        };
        Ok(readings.values.iter().enumerate().map(observation).collect())
    }
}
