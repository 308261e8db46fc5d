//! Scores the rows of a query.

use serde::Serialize;
use utoipa::ToSchema;

use super::reasons::{Reason, RowReasons};
use super::series::{Bands, BandsShape, IncidentReport};
use crate::contract::stored::model::Model;
use crate::contract::wording::Warning;
use crate::em::Control;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::{MOST_REASONS, Matrix, Output};
use crate::operations::input::kept::{Kept, KeptShape};
use crate::operations::input::rows::Query;

/// An entry for each row sent, in the same order. A row that is impossible under the model has
/// null for its label, probabilities and density. A file's blank rows, units and totals have null
/// for every output.
#[derive(Serialize, ToSchema)]
pub struct Prediction<'a> {
    /// The columns that `keep` names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<KeptShape>, nullable = false)]
    pub kept: Option<&'a Kept>,
    /// The likeliest component, counted from 0. Noise is -1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub labels: Option<Vec<Option<i32>>>,
    /// The name of that component, where components have names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub names: Option<Vec<Option<String>>>,
    /// The posterior probability of each component. That of noise comes last.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub probabilities: Option<Matrix>,
    /// For `hidden_markov`: the probability of each state, given the rows up to this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub filtered: Option<Matrix>,
    /// For `hidden_markov`: the same for the next step.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub next_state: Option<Matrix>,
    /// The posterior probability of the row's label.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub label_probability: Option<Vec<f64>>,
    /// The natural log of the density of the observed cells.
    // NaN marks an impossible row, and is written as null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub log_density: Option<Vec<f64>>,
    /// For `auto`: higher for more unusual rows. `tail_probability` then ranks by it, not density.
    /// For `series`: minus the base-10 log of `tail_probability`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub anomaly_score: Option<Vec<f64>>,
    /// The share of the training rows whose density is as low or lower. Under 0.01 marks the most
    /// unusual 1%. It is null for a row that lacks a predictor or a `membership` cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub tail_probability: Option<Vec<f64>>,
    /// Whether `tail_probability` is below `threshold`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub is_anomaly: Option<Vec<Option<bool>>>,
    /// Up to three of the row's cells, the most surprising first.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Vec<Reason>>>, nullable = false)]
    pub reasons: Option<RowReasons<'a>>,
    /// For `series`: by metric, what each row should have been, and the band that holds all but
    /// `threshold` of ordinary values.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<BandsShape>, nullable = false)]
    pub bands: Option<Bands<'a>>,
    /// For `series`: the place in `incidents` of a flagged row's incident.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub incident: Option<Vec<Option<i32>>>,
    /// With `incident`: the runs of flagged rows, by their starts.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub incidents: Option<Vec<IncidentReport<'a>>>,
    /// For `regression_mixture`: the mean response, given the predictors alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub expected: Option<Vec<f64>>,
    /// The probability of outlasting `survive_to`, given the row and any censored lifetime in it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub survival: Option<Vec<f64>>,
    /// For `kmeans`: the distance to each centre, over the observed cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub distances: Option<Matrix>,
    /// For `pca`: the row's expected place along each component, in standard deviations.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<Vec<f64>>>>, nullable = false)]
    pub scores: Option<Matrix>,
    /// For documents: how many of its words are not in the vocabulary.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Option<f64>>>, nullable = false)]
    pub unseen_terms: Option<Vec<f64>>,
    /// For `block_model`: the nodes that the other entries are about.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub nodes: Option<Vec<String>>,
    /// The model that answered.
    #[schema(required = false)]
    pub model_id: &'a str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
    /// The number of components, after which a probability is that of noise.
    #[serde(skip)]
    pub components: usize,
}

impl Prediction<'_> {
    /// How many rows lie below `query`'s threshold. Needs `is_anomaly` or `tail_probability`.
    pub fn flagged_rows(&self, query: &Query) -> Option<usize> {
        match (&self.is_anomaly, &self.tail_probability) {
            (Some(flags), _) => Some(flags.iter().filter(|&&flag| flag == Some(true)).count()),
            (_, Some(tails)) => {
                Some(tails.iter().filter(|&&tail| tail < query.alerting.threshold).count())
            }
            _ => None,
        }
    }
}

impl Model {
    /// Whether scoring `query` takes so little time that it needs no thread of its own.
    pub fn is_quick(&self, query: &Query) -> bool {
        const QUICK_NS: f64 = 200_000.0;
        let has_missing = query.has_missing(self);
        let wants = |output| query.outputs.contains(&output);
        let may_draw = (wants(Output::TailProbability) || wants(Output::IsAnomaly))
            && (self.tails.ready_table().is_none() || has_missing || query.has_unseen_level(self));
        let is_wide_with_missing = has_missing && self.summary().columns.len() > 16;
        !may_draw
            && !wants(Output::Reasons)
            && !is_wide_with_missing
            && self.schema.row_cost * (query.rows() + 32) as f64 <= QUICK_NS
    }

    pub fn predict<'a>(
        &'a self,
        query: &'a Query,
        limits: &Limits,
        control: &Control,
    ) -> Result<Prediction<'a>> {
        let wants = |output| query.outputs.contains(&output);
        let is_wide = [
            Output::Probabilities,
            Output::Filtered,
            Output::NextState,
            Output::LabelProbability,
            Output::Distances,
            Output::Scores,
        ]
        .into_iter()
        .any(wants);
        let width = if is_wide { self.components() } else { 0 };
        limits.check_cells(query.rows(), width)?;
        let reasons = if wants(Output::Reasons) { 4 * MOST_REASONS } else { 0 };
        let bands = if wants(Output::Bands) { 3 * self.input_columns.len() } else { 0 };
        limits.check_answer(
            (query.rows() * (width + reasons + bands + query.outputs.len())) as f64,
        )?;
        let mut scores = query.scores(self, limits, control)?;
        let has_data = query.rows_with_data();
        has_data.as_ref().inspect(|has_data| scores.void_unless(has_data));
        let flag = |(row, &tail): (usize, &f64)| {
            let is_judged = !(tail.is_nan() && self.summary().model.is_series());
            (is_judged && has_data.as_ref().is_none_or(|has_data| has_data[row]))
                .then_some(tail < query.alerting.threshold)
        };
        let mut names = None;
        if let Some(labels) = scores.labels.as_ref().filter(|_| wants(Output::Names)) {
            let longest = self.summary().component_names.iter().flatten().map(String::len).max();
            limits.check_memory(labels.len() as f64 * (32 + 2 * longest.unwrap_or(0)) as f64)?;
            names = Some(labels.iter().map(|&label| self.name_of(label?)).collect());
        }
        // NaN marks an impossible row, and stays.
        let greatest =
            |row: &[f64]| row.iter().fold(row[0], |top, &next| if next > top { next } else { top });
        // A row's state on the likeliest path need not be its likeliest state.
        let path = scores.labels.as_ref().filter(|_| self.structure().transitions().is_some());
        let of_label = |(at, row): (usize, &[f64])| {
            path.and_then(|path| path[at])
                .map_or_else(|| greatest(row), |state| row[state as usize])
        };
        let probabilities =
            scores.probabilities.as_ref().filter(|_| wants(Output::LabelProbability));
        let tails = scores.tail_probability.as_ref().filter(|_| wants(Output::IsAnomaly));
        let (incident, incidents) = scores.incidents.map(|own| (own.of_rows, own.all)).unzip();
        let report = |incident| IncidentReport::new(incident, &self.input_columns, query.batch());
        Ok(Prediction {
            bands: scores.bands.map(|bands| Bands { bands, columns: &self.input_columns }),
            incident,
            incidents: incidents.map(|all| all.into_iter().map(report).collect()),
            kept: query.kept.as_ref(),
            model_id: self.id(),
            components: self.components(),
            label_probability: probabilities
                .map(|all| all.rows().enumerate().map(of_label).collect()),
            is_anomaly: tails.map(|all| all.iter().enumerate().map(flag).collect()),
            reasons: scores.reasons.map(|reasons| RowReasons::new(reasons, self, query)),
            labels: scores.labels.filter(|_| wants(Output::Labels)),
            names,
            probabilities: scores.probabilities.filter(|_| wants(Output::Probabilities)),
            filtered: scores.filtered,
            next_state: scores.next_state,
            log_density: scores.log_density,
            anomaly_score: scores.anomaly_score,
            tail_probability: scores.tail_probability.filter(|_| wants(Output::TailProbability)),
            expected: scores.expected,
            survival: scores.survival,
            distances: scores.distances,
            scores: scores.scores,
            unseen_terms: scores.unseen_terms,
            nodes: scores.nodes,
            warnings: scores.warnings.into_iter().map(Into::into).chain(query.warnings()).collect(),
        })
    }
}
