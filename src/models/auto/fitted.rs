//! A fitted `auto` model, and its predictions.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::column::Variable;
use super::encoded::Encoded;
use super::encoding::Encoding;
use super::ensemble::{Ensemble, tail_table};
use super::model::Parameters;
use super::purpose::Purpose;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::limits::Limits;
use crate::models::components::gaussian::check_missing_cells;
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::inspection::marginals::Marginals;
use crate::models::inspection::structure::ModelStructure;
use crate::models::mixture::{Components, Product};
use crate::models::scoring::abilities::{
    ColumnType, Input, Output, Predict, Sample, Schema, Scores, Scoring,
};
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::tail::TailRows;
use crate::models::scoring::tail_table::TailTable;
use crate::numeric::{add_scaled, arg_max, random};

#[derive(Clone)]
pub struct AutoMixture {
    pub encoding: Arc<Encoding>,
    pub purpose: Purpose,
    /// The anomaly score above which a row is not learned from.
    pub cut_off: Option<f64>,
    pub ensemble: Ensemble,
}

impl AutoMixture {
    pub fn mixture(&self) -> &Parameters {
        &self.ensemble.mixture
    }

    /// Whether it is the mean of several mixtures.
    pub fn is_averaged(&self) -> bool {
        self.ensemble.members.len() > 1
    }

    /// Floors that stand in for those of the fit: a part of the least variance along each axis.
    pub(super) fn least_variances(&self) -> Vec<f64> {
        let Product { first, split, .. } = &self.mixture().components;
        let least = |axis| {
            first
                .normals
                .iter()
                .map(|normal| normal.covariance.inverse().get(axis, axis).recip())
                .fold(f64::MAX, f64::min)
        };
        (0..*split).map(|axis| least(axis) / 4.0).collect()
    }

    /// Checks the memory that the missing cells of `rows` will take.
    pub(super) fn admit(&self, rows: &Rows, limits: &Limits) -> Result<()> {
        Ok(check_missing_cells(self.mixture().weights.len(), rows, limits)?)
    }

    /// The anomaly scores of encoded rows, by position.
    pub(super) fn scores(&self, encoded: &Encoded, control: &Control) -> Result<Vec<f64>, Halt> {
        self.ensemble.scores(&encoded.rows, &encoded.surprises_by_position(), control)
    }

    fn score(&self, encoded: &Encoded, scoring: &Scoring) -> Result<Scores> {
        let (rows, wants_any) = (&encoded.rows, |outputs: &[Output]| {
            outputs.iter().any(|&output| scoring.wants(output))
        });
        self.admit(rows, scoring.limits)?;
        let has_memberships =
            wants_any(&[Output::Labels, Output::Probabilities, Output::LogDensity]);
        let (memberships, odd) = if wants_any(&[Output::AnomalyScore, Output::TailProbability]) {
            let width = if has_memberships { self.mixture().membership_width(scoring) } else { 0 };
            let surprises = encoded.surprises_by_position();
            let found = self.ensemble.evaluate(rows, &surprises, width, scoring.control)?;
            (found.memberships, Matrix { width: 1, cells: found.scores }.in_input_order(rows).cells)
        } else {
            let memberships =
                has_memberships.then(|| self.mixture().memberships(&(), rows, scoring));
            (memberships.transpose()?, Vec::new())
        };
        let in_order = memberships.map(|memberships| memberships.in_input_order(rows));
        let mut scores = in_order
            .map_or_else(Scores::default, |matrix| Scores::of_memberships(&matrix, scoring));
        if let Some(log_densities) = &mut scores.log_density {
            add_scaled(log_densities, 1.0, &self.encoding.log_jacobians(encoded));
        }
        if scoring.wants(Output::TailProbability) {
            let table = scoring.tails.table_or(|| self.drawn_table(scoring.control))?;
            let mut tails = Vec::from_iter(odd.iter().map(|score| -score));
            table.rank(&mut tails);
            // Where nothing was seen, nothing is odd.
            let is_empty = |&row: &usize| encoded.cells.iter().all(|cells| cells[row].is_nan());
            (0..odd.len()).filter(is_empty).for_each(|row| tails[row] = 1.0);
            scores.tail_probability = Some(tails);
        }
        let reasons = scoring.wants(Output::Reasons).then(|| self.reasons(encoded, scoring));
        Ok(Scores {
            reasons: reasons.transpose()?,
            anomaly_score: scoring.wants(Output::AnomalyScore).then_some(odd),
            ..scores
        })
    }

    /// The model's own seeded draws.
    pub(super) fn drawn_rows(&self, control: &Control) -> Result<Encoded<'static>, Halt> {
        const DRAWN_CELLS: usize = 1 << 20;
        let count = (DRAWN_CELLS / self.encoding.variables.len()).clamp(500, 8192);
        let (draws, _) = self.sample(count, &[], &mut random(0, 0), control)?;
        let cells = (0..draws.width).map(|column| Cow::Owned(draws.column(column))).collect();
        Ok(self.encoding.encode_cells(cells, None, None))
    }

    /// The table of those draws, for a model that was imported without its own.
    fn drawn_table(&self, control: &Control) -> Result<TailTable, Halt> {
        let encoded = self.drawn_rows(control)?;
        Ok(tail_table(&self.scores(&encoded, control)?, encoded.rows.weights()))
    }
}

impl Predict for AutoMixture {
    fn schema(&self) -> Schema {
        let (mixture, variables) = (self.mixture(), &self.encoding.variables);
        let (heaviest, components) =
            (arg_max(mixture.weights.iter().copied()), mixture.weights.len());
        let column = |(at, variable): (usize, &Variable)| match variable {
            Variable::Category(levels) => (
                ColumnType::OpenLevels(levels.clone()),
                arg_max(self.chances(heaviest, at).iter().copied().take(levels.len())) as f64,
            ),
            Variable::Number(number) => {
                (ColumnType::Number, number.nearest(self.moments(heaviest, at).0))
            }
        };
        let names: usize = variables
            .iter()
            .map(
                |variable| {
                    if let Variable::Category(levels) = variable { levels.bytes() } else { 200 }
                },
            )
            .sum();
        let levels: usize =
            variables.iter().filter_map(|variable| Some(variable.levels()?.0)).sum();
        let loadings =
            self.encoding.projection.as_ref().map_or(0, |projection| projection.directions.len());
        Schema {
            input: Input::Cells(variables.iter().enumerate().map(column).collect()),
            components,
            outputs: &[
                Output::Labels,
                Output::Probabilities,
                Output::LogDensity,
                Output::AnomalyScore,
                Output::TailProbability,
                Output::Reasons,
            ],
            row_cost: 2.0 * mixture.components.row_cost(&())
                + (50 * components + 60 * variables.len() + loadings / 4) as f64,
            numbers_held: components * (40 + 4 * mixture.components.split.pow(2) + 3 * levels)
                + 2 * loadings
                + names / 4,
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (cells, warnings) = self.encoding.read(scoring.batch);
        let score = |rows: Range<usize>| {
            let cells = cells.iter().map(|cells| Cow::Borrowed(&cells[rows.clone()])).collect();
            self.score(&self.encoding.encode_cells(cells, None, None), scoring)
        };
        let scores = match scoring.wants(Output::Reasons) {
            true => score(0..cells[0].len()),
            false => Scores::in_chunks(cells[0].len(), score),
        };
        Ok(Scores { warnings, ..scores? })
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Columns(self)
    }

    fn tail_rows(&self) -> TailRows {
        TailRows::HeldOut
    }

    /// The components of averaged mixtures are no groups, and are costly to label with.
    fn as_predecessor(&self, scoring: &Scoring) -> Result<Predecessor> {
        let scores = if self.is_averaged() { Scores::default() } else { self.predict(scoring)? };
        Ok(Predecessor { labels: scores.labels.unwrap_or_default(), ..Predecessor::default() })
    }
}
