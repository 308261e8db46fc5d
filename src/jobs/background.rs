//! Fits that outlive their request. The store holds their state; this keeps it up to date.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::task::AbortHandle;
use tracing::Instrument;

use super::{FitPool, Ticket};
use crate::em::{Control, Progress};
use crate::error::Result;
use crate::models::Model;
use crate::store::{Idempotency, Job, Store};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub struct Background {
    pool: Arc<FitPool>,
    store: Arc<dyn Store>,
    tasks: Arc<Mutex<HashMap<String, AbortHandle>>>,
}

impl Background {
    pub fn new(pool: Arc<FitPool>, store: Arc<dyn Store>) -> Self {
        Self { pool, store, tasks: Arc::default() }
    }

    pub async fn submit(
        &self,
        ticket: Ticket,
        idempotency: Option<Idempotency>,
        work: impl FnOnce(&Control) -> Result<Model> + Send + 'static,
    ) -> Result<Job> {
        let (job, is_new) = self.store.create_job(idempotency).await?;
        if is_new {
            let (this, id) = (self.clone(), job.id.clone());
            let task = async move {
                if let Err(error) = this.run(&id, ticket, work).await {
                    tracing::warn!(code = %error.code, "the job's end was not recorded");
                }
                this.tasks().remove(&id);
            };
            // Locked first, so that a quick task cannot remove its entry before it is there.
            let mut tasks = self.tasks();
            let handle = tokio::spawn(task.instrument(tracing::info_span!("job", job_id = job.id)));
            tasks.insert(job.id.clone(), handle.abort_handle());
        }
        Ok(job)
    }

    pub async fn cancel(&self, id: &str) -> Result<Job> {
        let job = self.store.cancel_job(id).await?;
        if let Some(task) = self.tasks().remove(id) {
            task.abort();
        }
        Ok(job)
    }

    async fn run(
        &self,
        id: &str,
        ticket: Ticket,
        work: impl FnOnce(&Control) -> Result<Model> + Send + 'static,
    ) -> Result<()> {
        let (control, has_started, started_at) =
            (Control::default(), Notify::new(), OnceLock::new());
        let on_start = || {
            started_at.get_or_init(Instant::now);
            has_started.notify_one();
        };
        let progress = || Progress {
            elapsed_ms: started_at.get().map_or(0.0, |at| at.elapsed().as_micros() as f64 / 1e3),
            ..control.progress()
        };
        // It ends where the store says that the job has, whoever ended it.
        let report = async {
            has_started.notified().await;
            while !self.store.record_progress(id, progress()).await.is_ok_and(|s| s.is_final()) {
                tokio::time::sleep(PROGRESS_INTERVAL).await;
            }
        };
        let outcome = tokio::select! {
            biased;
            () = report => return Ok(()),
            outcome = self.pool.run(ticket, &control, on_start, work) => outcome,
        };
        if let Err(error) = &outcome {
            tracing::warn!(code = %error.code, "job failed");
        }
        self.store.finish_job(id, progress(), outcome.map(Arc::new)).await
    }

    fn tasks(&self) -> MutexGuard<'_, HashMap<String, AbortHandle>> {
        self.tasks.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
