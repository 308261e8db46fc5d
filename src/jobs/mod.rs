//! Runs fits and large scorings off the async threads, within bounds.

mod background;
mod pool;
mod scoring;
mod turns;

#[cfg(test)]
mod tests;

pub use background::Background;
pub use pool::{FitPool, PoolSize, Ticket};
pub use scoring::ScoringPool;
pub use turns::Turns;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::em::Control;
use crate::error::{Error, Result};
use crate::metrics::Metrics;
use crate::models::{Fit, Model};

pub type Work = Box<dyn FnOnce(&Control) -> Result<Model> + Send>;

/// The fit as work for the pool, with its result logged and counted. It has already `waited`.
pub fn observed(fit: Fit, waited: Duration, metrics: Arc<Metrics>) -> Work {
    let (ready, kind) = (Instant::now(), fit.type_name);
    Box::new(move |control| {
        let (queued, started) = (waited + ready.elapsed(), Instant::now());
        let outcome = fit.run(control);
        let (ran, summary) =
            (started.elapsed(), outcome.as_ref().ok().and_then(|own| own.summary().fit.as_ref()));
        let reason = outcome.as_ref().map_or_else(
            |error| serde_json::json!(error.code),
            |_| serde_json::json!(summary.map(|own| own.stop_reason)),
        );
        let stop_reason = reason.as_str().unwrap_or_default();
        tracing::info!(
            model_id = outcome.as_ref().ok().map(Model::id),
            queue_ms = queued.as_millis() as u64,
            fit_ms = ran.as_micros() as f64 / 1e3,
            iterations = summary.map(|own| own.iterations),
            stop_reason,
            "fit ended"
        );
        metrics.count_fit(kind, stop_reason.to_owned(), queued, ran);
        outcome
    })
}

/// Cancels a computation when the future that waits for it is dropped, as on a hang-up.
struct CancelOnDrop(Control);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Runs `work` on a blocking thread. A panic there becomes an error here, and harms nothing else.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let span = tracing::Span::current();
    let outcome = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    outcome.unwrap_or_else(|_| Err(Error::panicked()))
}
