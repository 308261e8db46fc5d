//! The model that an update gives.

use std::time::Instant;

use super::{Learned, is_kmeans};
use crate::error::{Code, Error, Result};
use crate::limits::Limits;
use crate::models::Model;
use crate::models::document::FitSummary;

/// Read back as an import is, so that no statistics can make a model that would not open later.
pub fn successor(parent: &Model, learned: Learned, started: Instant) -> Result<Model> {
    let summary = parent.summary();
    let parameters = serde_json::to_string(&learned.parameters).map_err(Error::internal)?;
    let loaded = summary.model.clone().load(&parameters, Some(&summary.columns), &Limits::NONE);
    let loaded = loaded.map_err(|cause| {
        Error::new(Code::NoEstimate, format!("the update gives no valid model: {cause}"))
    })?;
    let mut model = Model::new(summary.name.clone(), summary.columns.clone(), loaded);

    model.document.summary.fit = Some(FitSummary {
        rows: learned.rows,
        log_likelihood: None,
        objective: learned.objective,
        free_parameters: summary
            .fit
            .as_ref()
            .map_or(learned.free_parameters, |own| own.free_parameters),
        aic: None,
        bic: None,
        icl: None,
        iterations: learned.iterations,
        stop_reason: learned.stop_reason,
        elapsed_ms: started.elapsed().as_micros() as f64 / 1e3,
        inertia: is_kmeans(parent).then(|| (-2.0 * learned.objective).max(0.0)),
        perplexity: None,
        bootstrap: None,
    });
    model.document.summary.component_names = summary.component_names.clone();
    model.document.summary.warnings = learned.warnings;
    model.document.update_state = Some(learned.state);
    Ok(model)
}
