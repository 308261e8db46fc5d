//! Runs an update's task on a stored model, and makes the model that follows from it.

use std::time::Instant;

use crate::contract::model_type::Ability;
use crate::contract::registry::{Loaded, ModelSpec};
use crate::contract::stored::document::FitSummary;
use crate::contract::stored::histograms::Histograms;
use crate::contract::stored::model::Model;
use crate::contract::wording::Warning;
use crate::em::{Control, Criteria};
use crate::error::{Code, Error, Result};
use crate::limits::Limits;
use crate::models::{ModelError, Summary, Task, UpdateResult, UpdateState, UpdateTask};

pub type Outcome = UpdateResult<Loaded>;

/// Whether the model's objective is minus half the inertia, rather than a likelihood.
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

/// Checks that `model` passes an import. Statistics come from outside, and must not be able to put a
/// model in the store that cannot be opened later.
pub fn check_importable(model: &Model) -> Result<()> {
    let parameters = serde_json::to_string(&model.document.parameters).map_err(Error::internal)?;
    let (spec, columns) = (model.summary().model.clone(), model.summary().columns.clone());
    spec.import(&parameters, &mut Some(columns), None, &Limits::NONE).map(drop).map_err(|cause| {
        Error::new(Code::NoEstimate, format!("the update gives no valid model: {cause}"))
    })
}

/// The version that follows `parent`.
pub fn successor(
    parent: &Model,
    outcome: Outcome,
    histograms: impl FnOnce(&Model) -> Result<Option<Histograms>>,
    warnings: Vec<Warning>,
    started: Instant,
) -> Result<Model> {
    let old = parent.summary();
    let loaded = outcome.model.ok_or_else(|| Error::internal("an update gave no model"))?;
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
