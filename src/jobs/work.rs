//! A fit as work for the pool.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::contract::Model;
use crate::em::Control;
use crate::error::Result;
use crate::formats::json;
use crate::metrics::Metrics;
use crate::operations::PreparedFit;

pub type Work = Box<dyn FnOnce(&Control) -> Result<Model> + Send>;

/// Wraps a fit so that its result is logged and counted. `waited` is its time in a queue so far.
pub fn instrumented(fit: PreparedFit, waited: Duration, metrics: Arc<Metrics>) -> Work {
    let (ready, kind) = (Instant::now(), fit.type_name);
    Box::new(move |control| {
        let (queued, started) = (waited + ready.elapsed(), Instant::now());
        let outcome = fit.run(control);
        let (ran, model) = (started.elapsed(), outcome.as_ref().ok());
        let summary = model.and_then(|model| model.summary().fit.as_ref());
        let stop_reason = match &outcome {
            Ok(_) => json::to_word(summary.map(|summary| summary.stop_reason)).unwrap_or_default(),
            Err(error) => error.code.to_string(),
        };
        tracing::info!(
            model_id = model.map(Model::id),
            queue_ms = queued.as_millis() as u64,
            fit_ms = ran.as_micros() as f64 / 1e3,
            iterations = summary.map(|summary| summary.iterations),
            stop_reason,
            "fit ended"
        );
        metrics.count_fit(kind, stop_reason, queued, ran);
        outcome
    })
}
