//! A fitted `auto` model, and its predictions.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::calibration::{Calibration, raised};
use super::ensemble::{Ensemble, RARITY_WEIGHT, tail_table};
use super::gaps::Gaps;
use super::joint::Joint;
use super::lessons::Lesson;
use super::margin::Margin;
use super::posterior::MOST_COMPLETIONS;
use super::purpose::Purpose;
use super::support::Support;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::limits::Limits;
use crate::models::components::gaussian::check_missing_cells;
use crate::models::encoder::{Encoded, Encoding, Variable};
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::inspection::marginals::Marginals;
use crate::models::inspection::structure::ModelStructure;
use crate::models::mixture::{Components, Mixture};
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
    pub refinements: Arc<Refinements>,
}

/// What is fitted after the mixtures, to their predictions and draws. Each list may be empty.
#[derive(Clone, Default)]
pub struct Refinements {
    /// By column.
    pub calibrations: Vec<Calibration>,
    /// By column.
    pub gaps: Vec<Gaps>,
    /// By column.
    pub margins: Vec<Option<Margin>>,
    pub supports: Vec<Support>,
    /// For a model of labelled rows: the power that calibrates the components' probabilities.
    pub label_power: Option<f64>,
    pub lessons: Vec<Lesson>,
}

impl AutoMixture {
    pub fn new(
        encoding: Arc<Encoding>,
        purpose: Purpose,
        cut_off: Option<f64>,
        mut ensemble: Ensemble,
        refinements: Arc<Refinements>,
    ) -> Self {
        for (column, calibration) in refinements.calibrations.iter().enumerate() {
            let dependencies = &ensemble.mixture.components.dependencies;
            for (category, &entropy) in encoding.categories_of(column).zip(&calibration.entropies) {
                if !dependencies.is_plain(category) {
                    ensemble.entropies[encoding.axes() + category] = entropy;
                }
            }
        }
        Self { encoding, purpose, cut_off, ensemble, refinements }
    }

    /// The same model with another `ensemble` and other `refinements`.
    pub(super) fn with(&self, ensemble: Ensemble, refinements: Arc<Refinements>) -> Self {
        Self::new(self.encoding.clone(), self.purpose, self.cut_off, ensemble, refinements)
    }

    pub fn mixture(&self) -> &Mixture<Joint> {
        &self.ensemble.mixture
    }

    pub fn joint(&self) -> &Joint {
        &self.mixture().components
    }

    pub(super) fn calibration(&self, column: usize) -> Cow<'_, Calibration> {
        let even = || Cow::Owned(Calibration::even(self.ensemble.members.len()));
        self.refinements.calibrations.get(column).map_or_else(even, Cow::Borrowed)
    }

    pub(super) fn margin(&self, column: usize) -> Option<&Margin> {
        self.refinements.margins.get(column)?.as_ref()
    }

    /// Whether it is the mean of several mixtures.
    pub fn is_averaged(&self) -> bool {
        self.ensemble.members.len() > 1
    }

    /// Floors that stand in for those of the fit: a part of the least variance along each axis.
    pub(super) fn least_variances(&self) -> Vec<f64> {
        let least = |axis| {
            let variances = self
                .joint()
                .normals()
                .iter()
                .map(|normal| normal.covariance.inverse().get(axis, axis).recip());
            variances.fold(f64::MAX, f64::min)
        };
        (0..self.joint().axes()).map(|axis| least(axis) / 4.0).collect()
    }

    /// Checks the memory that a few threads take to predict cells.
    pub(super) fn admit_predictors(&self, limits: &Limits) -> Result<()> {
        let (axes, dependencies) = (self.joint().axes(), &self.joint().dependencies);
        let completions = if dependencies.is_empty() { 1 } else { MOST_COMPLETIONS };
        let levels = dependencies.nodes.iter().map(|node| node.levels());
        let numbers = axes * axes / 2
            + completions * (axes + levels.clone().max().unwrap_or(0))
            + 5 * levels.sum::<usize>();
        Ok(limits.check_memory(4.0 * 8.0 * (self.mixture().weights.len() * numbers) as f64)?)
    }

    /// By position, what the encoding adds to the anomaly scores of encoded rows.
    pub(super) fn surprises(encoding: &Encoding, encoded: &Encoded) -> Vec<f64> {
        encoding.surprises(encoded, 1.0 + RARITY_WEIGHT)
    }

    /// By position, what the encoding and the lessons add to the anomaly scores of encoded rows.
    fn offsets(&self, encoded: &Encoded) -> Vec<f64> {
        let mut offsets = Self::surprises(&self.encoding, encoded);
        for lesson in &self.refinements.lessons {
            offsets.resize(encoded.rows.len(), 0.0);
            lesson.add_to(&encoded.rows, &mut offsets);
        }
        offsets
    }

    /// Checks the memory that the missing cells of `rows` will take.
    pub(super) fn admit(&self, rows: &Rows, limits: &Limits) -> Result<()> {
        Ok(check_missing_cells(self.mixture().weights.len(), rows, limits)?)
    }

    /// The anomaly scores of encoded rows, by position.
    pub(super) fn scores(&self, encoded: &Encoded, control: &Control) -> Result<Vec<f64>, Halt> {
        self.ensemble.scores(&encoded.rows, &self.offsets(encoded), control)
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
            let surprises = self.offsets(encoded);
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
        if let Some((power, Matrix { width, cells })) =
            self.refinements.label_power.zip(scores.probabilities.as_mut())
        {
            let rows = cells.chunks_exact_mut(*width).filter(|row| !row[0].is_nan());
            for row in rows {
                let raised = raised(row, power);
                row.copy_from_slice(&raised);
            }
        }
        if let Some(log_densities) = &mut scores.log_density {
            add_scaled(log_densities, 1.0, &self.encoding.log_jacobians(encoded));
        }
        if scoring.wants(Output::TailProbability) {
            let table = scoring.tails.table_or(|| self.drawn_table(scoring.control))?;
            let mut tails = Vec::from_iter(odd.iter().map(|score| -score));
            table.rank_beyond(&mut tails);
            // Where nothing was seen, nothing is odd.
            let is_empty = |&row: &usize| encoded.cells.iter().all(|cells| cells[row].is_nan());
            (0..odd.len()).filter(is_empty).for_each(|row| tails[row] = 1.0);
            scores.tail_probability = Some(tails);
        }
        Ok(Scores { anomaly_score: scoring.wants(Output::AnomalyScore).then_some(odd), ..scores })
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
        let likeliest = |category: usize| {
            let levels = &self.joint().marginals(heaviest).levels[category];
            arg_max(levels.iter().copied().take(self.encoding.listed_levels(category)))
        };
        let column = |(at, variable): (usize, &Variable)| {
            let levels = Vec::from_iter(self.encoding.categories_of(at).map(likeliest));
            match variable {
                Variable::Category(category) => {
                    (ColumnType::OpenLevels(category.levels.clone()), levels[0] as f64)
                }
                Variable::Number(number) => {
                    (ColumnType::Number, number.nearest(self.moments(heaviest, at).0))
                }
                Variable::Time(clock) => (ColumnType::Time, clock.latest(&levels)),
            }
        };
        let name_bytes = |variable: &Variable| {
            if let Variable::Category(category) = variable { category.levels.bytes() } else { 200 }
        };
        let names: usize = variables.iter().map(name_bytes).sum();
        let (axes, dependencies) = (self.joint().axes(), &self.joint().dependencies);
        let of_node = |node: &super::dependencies::Node| {
            let pairs = node
                .parent
                .iter()
                .flat_map(|edge| &edge.counts)
                .map(|counts| 8 + counts.len())
                .sum::<usize>();
            node.levels() * (4 + components) + 3 * node.effects.len() * (3 + axes) + 5 * pairs
        };
        let margins =
            self.refinements.margins.iter().flatten().map(|margin| 4 * margin.values.len());
        let shared = dependencies.nodes.iter().map(of_node).chain(margins).sum::<usize>()
            + 2 * self.refinements.supports.len() * axes;
        let loadings = self.encoding.projection.as_ref().map_or(0, |projection| {
            projection.directions.len()
                + projection.centres.as_ref().map_or(0, |own| own.means.len())
        });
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
            numbers_held: components * (40 + 5 * axes.pow(2) + 4 * dependencies.codes.len())
                + shared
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
        let reasons =
            scoring.wants(Output::Reasons).then(|| self.reasons(&cells, scoring)).transpose()?;
        Ok(Scores { warnings, reasons, ..Scores::in_chunks(cells[0].len(), score)? })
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
