//! Fits that outlive their request. The store is their queue: each free worker claims the oldest.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};
use tracing::Instrument;
use uuid::Uuid;

use super::changed_columns::warn_of_changed_columns;
use super::pool::Worker;
use super::work::{Work, instrumented};
use super::{FitPool, Ticket};
use crate::budget::Budget;
use crate::contract::Model;
use crate::contract::import;
use crate::em::{Control, Progress};
use crate::error::{Code, Error, Result};
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::operations::ParsedRequest;
use crate::store::{Claim, Idempotency, Job, Store, Submission};

/// How often a job's progress is recorded and its lease renewed: in memory, and in a database.
const RENEWALS: [Duration; 2] = [Duration::from_millis(50), Duration::from_millis(200)];
/// Nothing announces a lease that has run out, so the queue is also polled.
const POLL: Duration = Duration::from_secs(1);
const SWEEP: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_millis(500);
/// The pauses, in seconds, between retries of a write that fails while other writes succeed. A lock
/// clears within that time. A model too large for `statement_timeout` fails for good.
const BACKOFF: [u64; 4] = [1, 2, 4, 8];

pub struct Background {
    pub pool: Arc<FitPool>,
    pub store: Arc<dyn Store>,
    pub metrics: Arc<Metrics>,
    pub limits: Limits,
    pub budget: Arc<Budget>,
    /// The most attempts at one job. A job whose workers keep dying may be what kills them.
    pub max_attempts: u16,
    pub state: Mutex<State>,
}

#[derive(Default)]
pub struct State {
    /// The queued jobs of a store that keeps no requests, ready to run.
    prepared: HashMap<String, (Ticket, Work)>,
    running: Vec<(String, AbortHandle)>,
    /// Whether a job has been submitted here since memory was last given back.
    has_submitted: bool,
}

impl Background {
    pub fn start(self) -> Arc<Self> {
        let this = Arc::new(self);
        tokio::spawn(this.clone().dispatch());
        this
    }

    /// Queues a job. Where the idempotency key is known, returns its job instead.
    pub async fn submit(
        self: &Arc<Self>,
        ready: (Ticket, Work),
        idempotency: Option<Idempotency>,
        submission: Submission,
    ) -> Result<Job> {
        let id = Uuid::now_v7().to_string();
        let _ticket = match self.is_durable() {
            // Whichever replica claims the job prepares it again.
            true => Some((drop(ready.1), ready.0)),
            false => self.state.lock().prepared.insert(id.clone(), ready).and(None),
        };
        let outcome = self.store.create_job(&id, idempotency, submission).await;
        self.state.lock().has_submitted = true;
        if !outcome.as_ref().is_ok_and(|job| job.id == id) {
            self.state.lock().prepared.remove(&id);
        }
        outcome
    }

    /// A worker on another replica stops when it next renews its lease.
    pub async fn cancel(&self, id: &str) -> Result<Job> {
        let job = self.store.cancel_job(id).await?;
        let mut state = self.state.lock();
        state.prepared.remove(id);
        state.running.iter().filter(|(job_id, _)| job_id == id).for_each(|(_, task)| task.abort());
        Ok(job)
    }

    /// Waits until each job here has been ended or handed back.
    pub async fn settle(&self) {
        let is_busy = |state: &State| {
            !state.prepared.is_empty() || state.running.iter().any(|(_, task)| !task.is_finished())
        };
        while is_busy(&self.state.lock()) {
            sleep(Duration::from_millis(10)).await;
        }
    }

    fn is_durable(&self) -> bool {
        self.store.durable().is_some()
    }

    async fn dispatch(self: Arc<Self>) {
        let mut swept = Instant::now();
        loop {
            let worker = self.pool.worker().await;
            if self.is_durable() && self.pool.check_open().is_err() {
                return;
            }
            match self.store.claim_job().await {
                Ok(Some(claim)) => self.spawn(worker, claim),
                _ => {
                    drop(worker);
                    if timeout(POLL, self.store.job_arrival()).await.is_err() {
                        self.tidy();
                    }
                }
            }
            if swept.elapsed() > SWEEP {
                let _ = self.store.sweep().await;
                swept = Instant::now();
            }
        }
    }

    /// In a lull after jobs, gives the memory that they freed back to the system.
    fn tidy(&self) {
        let mut state = self.state.lock();
        let ended = state.running.extract_if(.., |(_, task)| task.is_finished()).count();
        if std::mem::take(&mut state.has_submitted) || ended > 0 {
            tokio::task::spawn_blocking(trim_heap);
        }
    }

    fn spawn(self: &Arc<Self>, worker: Worker, claim: Claim) {
        let (this, id) = (self.clone(), claim.id.clone());
        let span = tracing::info_span!("job", job_id = id, attempt = claim.attempt);
        let mut state = self.state.lock();
        let prepared = state.prepared.remove(&id);
        let task =
            tokio::spawn(async move { this.run(worker, &claim, prepared).await }.instrument(span));
        state.running.retain(|(_, task)| !task.is_finished());
        state.running.push((id, task.abort_handle()));
    }

    async fn run(&self, worker: Worker, claim: &Claim, prepared: Option<(Ticket, Work)>) {
        let (control, started) = (Control::default(), Instant::now());
        let progress = || Progress {
            elapsed_ms: started.elapsed().as_micros() as f64 / 1e3,
            ..control.progress()
        };
        // The fit goes on during a store outage, since the claim may still be ours afterwards.
        let renew = async {
            loop {
                sleep(RENEWALS[usize::from(self.is_durable())]).await;
                if self.store.renew_job(claim, progress()).await == Ok(false) {
                    return tracing::info!("the job was canceled, or has gone to another worker");
                }
            }
        };
        let work = async {
            let mut outcome = self.fit(worker, claim, prepared, &control).await;
            // A warning is not worth losing the fit for.
            if let Ok(model) = &mut outcome
                && let Err(error) = warn_of_changed_columns(&*self.store, model).await
            {
                tracing::warn!(code = %error.code, "the name's last columns could not be read");
            }
            let outcome = outcome.map(Arc::new);
            match outcome.as_ref().map_err(|error| error.code) {
                Err(Code::Draining) if self.is_durable() => {
                    let is_released = self.store.release_job(claim).await.is_ok();
                    return tracing::info!(is_released, "the job goes back to the queue");
                }
                Err(code) => tracing::warn!(%code, "job failed"),
                Ok(_) => {}
            }
            let progress = progress();
            let finish = |outcome| self.store.finish_job(claim, progress.clone(), outcome);
            if let Err(error) = self.persist(claim, &progress, || finish(outcome.clone())).await {
                tracing::warn!(code = %error.code, "job failed");
                let fail = || finish(Err(error.clone()));
                if self.persist(claim, &progress, fail).await.is_err() {
                    tracing::error!("the job's end cannot be recorded, so its lease will run out");
                }
            }
        };
        tokio::select! {
            biased;
            () = work => {}
            () = renew => {}
        }
    }

    /// Retries `call` for as long as the store is unavailable or its disk is full.
    async fn persist<T, F: Future<Output = Result<T>>>(
        &self,
        claim: &Claim,
        progress: &Progress,
        call: impl Fn() -> F,
    ) -> Result<T> {
        let mut backoff = BACKOFF.map(Duration::from_secs).into_iter();
        loop {
            let pause = match call().await {
                Err(error) if error.code == Code::StoreFull => Some(RETRY),
                Err(error) if error.code == Code::StoreUnavailable => {
                    let takes_writes = self.store.renew_job(claim, progress.clone()).await.is_ok();
                    if takes_writes { backoff.next() } else { Some(RETRY) }
                }
                outcome => return outcome,
            };
            let detail = "the store kept failing this job; the server's log names the cause";
            sleep(pause.ok_or_else(|| Error::internal(detail))?).await;
        }
    }

    async fn fit(
        &self,
        worker: Worker,
        claim: &Claim,
        prepared: Option<(Ticket, Work)>,
        control: &Control,
    ) -> Result<Model> {
        if let Some((ticket, work)) = prepared {
            return self.pool.run_on((worker, ticket), control, work).await;
        } else if claim.interruptions >= self.max_attempts.into() {
            let detail = format!(
                "the job's server stopped under it {} times; check its memory, or raise --max-attempts",
                claim.interruptions
            );
            return Err(Error::new(Code::Interrupted, detail));
        }
        let lost = || Error::internal("the store kept no request for this job");
        let durable = self.store.durable().ok_or_else(lost)?;
        let Submission { payload, parent } =
            self.persist(claim, &control.progress(), || durable.submission(&claim.id)).await?;
        let metrics = self.metrics.clone();
        let (limits, budget, waited) = (self.limits.clone(), self.budget.clone(), claim.waited);
        let work = move |control: &Control| {
            let export = parent.as_deref().unwrap_or_default().as_bytes();
            let find_parent = |_: &str| import(export, &Limits::NONE).map(Arc::new);
            let fit = loop {
                let limits = limits.charged_to(&budget);
                match ParsedRequest::read(&payload, &limits, find_parent)
                    .and_then(|request| request.check(&limits))
                {
                    Err(error) if error.code == Code::MemoryBusy => std::thread::sleep(RETRY),
                    outcome => break outcome?,
                }
                control.check()?;
            };
            drop(payload);
            instrumented(fit, waited, metrics)(control)
        };
        self.pool.run_on(worker, control, work).await
    }
}

/// glibc keeps freed blocks of up to 32 MiB in each thread's arena, outside the memory budget.
fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only free memory, under the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
