//! Runs an update's task on a stored model, and makes the model that follows from it.

use std::time::Instant;

use crate::api::document::FitSummary;
use crate::api::histograms::Histograms;
use crate::api::model::Model;
use crate::api::model_type::Ability;
use crate::api::registry::ModelSpec;
use crate::api::wording::Warning;
use crate::em::{Control, Criteria};
use crate::error::{Code, Error, Result};
use crate::limits::Limits;
use crate::models::{ModelError, Summary, Task, UpdateResult, UpdateState, UpdateTask};

/// An update's result, with the JSON of the new parameters.
pub type Outcome = UpdateResult<serde_json::Result<String>>;

/// Whether the model's objective is no likelihood, but minus half the inertia.
pub fn is_kmeans(model: &Model) -> bool {
    matches!(model.summary().model, ModelSpec::KMeans(_))
}

pub fn check_type(model: &Model) -> Result<()> {
    model.summary().model.check_additive("has no statistics to share or to update")?;
    model.engine.check(Ability::Update)
}

pub fn run(
    model: &Model,
    task: Task,
    limits: &Limits,
    control: &Control,
) -> Result<Result<Outcome, ModelError>> {
    let state = model.document.update_state.clone().unwrap_or_default();
    model.engine.update(UpdateTask {
        task,
        state,
        tail: model.tails.training.clone(),
        limits,
        control,
    })
}

/// The parameters are read back as an import's are, so that no statistics can make a model that
/// would not open later.
pub fn successor(
    parent: &Model,
    outcome: Outcome,
    histograms: impl FnOnce(&Model) -> Result<Option<Histograms>>,
    warnings: Vec<Warning>,
    started: Instant,
) -> Result<Model> {
    let old = parent.summary();
    let parameters = outcome.model.transpose().map_err(Error::internal)?.unwrap_or_default();
    let (spec, columns) = (old.model.clone(), &mut Some(old.columns.clone()));
    let loaded = spec.import(&parameters, columns, None, &Limits::NONE);
    let loaded = loaded.map_err(|cause| {
        Error::new(Code::NoEstimate, format!("the update gives no valid model: {cause}"))
    })?;
    let summary = Summary {
        total_weight: outcome.rows,
        log_likelihood: None,
        objective: outcome.objective,
        free_parameters: old
            .fit
            .as_ref()
            .map_or(outcome.free_parameters, |fit| fit.free_parameters),
        criteria: Criteria::default(),
        iterations: outcome.iterations,
        stop_reason: outcome.stop_reason,
        inertia: is_kmeans(parent).then(|| (-2.0 * outcome.objective).max(0.0)),
        perplexity: None,
    };
    let mut model = Model::new(old.name.clone(), old.columns.clone(), loaded);
    model.document.summary.fit = Some(FitSummary::new(summary, started, None));
    model.document.summary.component_names = old.component_names.clone();
    model.document.summary.warnings =
        outcome.warnings.into_iter().map(Into::into).chain(warnings).collect();
    model.document.column_report = parent.document.column_report.clone();
    model.document.missing_codes = parent.document.missing_codes.clone();
    model.document.summary.updated_from = Some(old.id.clone());
    let weight_unit = parent.document.update_state.as_ref().and_then(|state| state.weight_unit);
    model.document.update_state = Some(UpdateState { weight_unit, ..outcome.state });
    model.document.histograms = histograms(&model)?;
    Ok(model.completed(outcome.tail))
}
