//! Threads for scoring that is too long for an async thread. Fits never use them.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

use super::blocking::{CancelOnDrop, blocking};
use crate::em::Control;
use crate::error::{Error, Result};

pub struct ScoringPool {
    workers: Arc<Semaphore>,
    time_limit: Duration,
}

impl ScoringPool {
    pub fn new(workers: usize, time_limit: Duration) -> Self {
        Self { workers: Arc::new(Semaphore::new(workers)), time_limit }
    }

    /// Waits for a thread, and runs `work`. Dropping the future cancels it.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let worker = self.workers.clone().acquire_owned().await.map_err(|_| Error::panicked())?;
        let control = Control::default().with_time_limit(self.time_limit);
        let _cancel = CancelOnDrop(control.clone());
        blocking(move || {
            let _held = worker;
            work(&control)
        })
        .await
    }
}
