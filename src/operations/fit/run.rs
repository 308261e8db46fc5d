//! Runs a checked fit, and makes the model of its result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::column_warnings::ColumnWarnings;
use super::histograms::HistogramRows;
use super::{like, masking};
use crate::contract::registry::AnyPlan;
use crate::contract::stored::document::{Candidate, FitSummary};
use crate::contract::stored::histograms::Histograms;
use crate::contract::stored::missing_codes::MissingCodes;
use crate::contract::stored::model::Model;
use crate::contract::stored::training_sample::TrainingSample;
use crate::contract::wording::{Warning, WarningCode};
use crate::em::{CandidateStatus, Control};
use crate::error::{Result, quote_all};
use crate::formats::Dataset;
use crate::limits::Limits;
use crate::models::{CandidateLine, ColumnType, UpdateState};

/// A request that has passed every check.
pub struct PreparedFit {
    pub plan: AnyPlan,
    pub name: Option<String>,
    /// What sampling weights were divided by.
    pub weight_unit: Option<f64>,
    pub time_limit: Duration,
    /// The names of the first components, from the labels or from the model in `init`.
    pub known_names: Vec<String>,
    pub training_sample: Option<TrainingSample>,
    pub counted: HistogramRows,
    pub warnings: Vec<Warning>,
    pub column_warnings: ColumnWarnings,
    pub missing_codes: MissingCodes,
    /// The model in `like`, and the rows for it to label.
    pub like: Option<(Arc<Model>, Dataset)>,
    pub type_name: &'static str,
    /// Keeps the fit's memory reserved.
    pub limits: Limits,
}

impl PreparedFit {
    /// Runs on the current thread pool. The time limit counts from here.
    pub fn run(self, control: &Control) -> Result<Model> {
        let (started, AnyPlan { columns, variants, warnings, column_report, fit, .. }) =
            (Instant::now(), self.plan);
        let limited = &control.with_time_limit(self.time_limit);
        let old_names =
            self.like.as_ref().and_then(|(old, _)| old.summary().component_names.clone());
        let like =
            self.like.map(|(old, rows)| like::predecessor(&old, rows, &self.limits, control));
        let (fit, errors) = fit(like.transpose()?.as_ref(), limited)?;
        let candidates: Vec<_> =
            fit.candidates.iter().map(|line| Candidate::new(line, &variants)).collect();
        let warnings = warnings
            .into_iter()
            .chain(fit.warnings.into_iter().map(Into::into))
            .chain(skipped(&candidates));

        let mut model = Model::new(self.name, columns, fit.model);
        let is_category = |name: &str| {
            let place = model.input_columns.iter().position(|column| column == name);
            place.is_some_and(|place| matches!(model.column(place).0, ColumnType::Levels(_)))
        };
        // Events and series get no column warnings, since they rightly have identifiers and dates.
        let has_cells = model.structure().has_columns();
        let column_warnings =
            if has_cells { self.column_warnings.warnings(is_category) } else { Vec::new() };
        let (document, components) = (&mut model.document, model.schema.components);
        // With fewer components than before, an old name could land on the wrong one.
        let old_names =
            old_names.filter(|old| old.len() <= components && old.starts_with(&self.known_names));
        document.summary.component_names =
            component_names(&old_names.unwrap_or(self.known_names), components);
        document.summary.fit = Some(FitSummary::new(fit.summary, started, errors.replicates));
        let warnings = warnings.chain(search_ceiling(&fit.candidates, components));
        document.summary.warnings =
            warnings.chain(self.warnings).chain(errors.warnings).chain(column_warnings).collect();
        document.standard_errors = errors.values;
        document.update_state =
            fit.update_state.map(|state| UpdateState { weight_unit: self.weight_unit, ..state });
        (document.column_report, document.missing_codes) = (column_report, self.missing_codes);
        // A single candidate would only repeat `fit`.
        if candidates.len() > 1 {
            document.candidates = candidates;
        }
        let sample = self.training_sample.filter(|_| has_cells);
        model.training_sample =
            sample.map(|sample| masking::kept_by(&model, sample)).transpose()?;
        model.trace = fit.trace;
        model.document.histograms = Histograms::count(&model, self.counted, None, limited)?;
        Ok(model.completed(fit.tail))
    }
}

/// The warning that a larger model might have won, had it been tried.
fn search_ceiling(candidates: &[CandidateLine], winner: usize) -> Option<Warning> {
    let sizes = || candidates.iter().map(|candidate| candidate.components);
    let message = format!(
        "the winner has {winner} components, the most that were tried, so more may fit better; \
         list larger numbers in `components`"
    );
    let can_grow = !candidates.iter().any(|candidate| candidate.is_largest_possible);
    (can_grow && sizes().max() == Some(winner) && sizes().min() < Some(winner))
        .then(|| WarningCode::SearchCeiling.warn(message))
}

/// The warning of the candidates that the time limit left untried.
fn skipped(candidates: &[Candidate]) -> Option<Warning> {
    let skipped =
        candidates.iter().filter(|candidate| candidate.status == CandidateStatus::NotTried);
    let skipped = quote_all(skipped.map(|candidate| match &candidate.covariance {
        Some(covariance) => format!("{} {covariance}", candidate.components),
        None => candidate.components.to_string(),
    }));
    let message = format!("the time ran out before these candidates were tried: {skipped}");
    (!skipped.is_empty()).then(|| WarningCode::CandidatesSkipped.warn(message))
}

/// Names for `count` components, where any are `known`.
fn component_names(known: &[String], count: usize) -> Option<Vec<String>> {
    let spare =
        (1..).map(|number| format!("unlabelled_{number}")).filter(|name| !known.contains(name));
    (!known.is_empty()).then(|| known.iter().cloned().chain(spare).take(count).collect())
}
