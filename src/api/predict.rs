//! Scores the rows of a query.

use super::answers::Prediction;
use super::input::Query;
use super::model::Model;
use crate::em::Control;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::Output;

impl Model {
    /// Whether scoring `query` takes so little time that it needs no thread of its own.
    pub fn is_quick(&self, query: &Query) -> bool {
        const QUICK_NS: f64 = 200_000.0;
        let has_missing = query.has_missing(self);
        let may_draw = query.outputs.contains(&Output::TailProbability)
            && (self.tails.ready_table().is_none() || has_missing || query.has_unseen_level(self));
        let is_wide_with_missing = has_missing && self.summary().columns.len() > 16;
        !may_draw
            && !is_wide_with_missing
            && self.schema.row_cost * (query.rows() + 32) as f64 <= QUICK_NS
    }

    pub fn predict(&self, query: &Query, limits: &Limits, control: &Control) -> Result<Prediction> {
        let wants = |output| query.outputs.contains(&output);
        let is_wide =
            [Output::Probabilities, Output::Distances, Output::Scores].into_iter().any(wants);
        let width = if is_wide { self.components() } else { 0 };
        limits.check_cells(query.rows(), width)?;
        limits.check_answer((query.rows() * (width + query.outputs.len())) as f64)?;
        let scores = query
            .explain(self.engine.predictor().predict(&query.scoring(self, limits, control)))?;
        let mut names = None;
        if let Some(labels) = scores.labels.as_ref().filter(|_| wants(Output::Names)) {
            let longest = self.summary().component_names.iter().flatten().map(String::len).max();
            limits.check_memory(labels.len() as f64 * (32 + 2 * longest.unwrap_or(0)) as f64)?;
            names = Some(labels.iter().map(|&label| self.name_of(label?)).collect());
        }
        Ok(Prediction {
            labels: scores.labels.filter(|_| wants(Output::Labels)),
            names,
            probabilities: scores.probabilities,
            log_density: scores.log_density,
            tail_probability: scores.tail_probability,
            distances: scores.distances,
            scores: scores.scores,
            unseen_terms: scores.unseen_terms,
            nodes: scores.nodes,
            warnings: scores.warnings.into_iter().map(Into::into).chain(query.warnings()).collect(),
        })
    }
}
