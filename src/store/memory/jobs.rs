//! The records of jobs in memory.

use std::time::Instant;

use async_trait::async_trait;

use super::store::{Entry, Jobs, MemoryStore};
use crate::contract::now;
use crate::em::Progress;
use crate::error::Result;
use crate::store::job::no_job;
use crate::store::traits::JobStore;
use crate::store::{Idempotency, Job, Listing, Page, Status, Submission};

#[async_trait]
impl JobStore for MemoryStore {
    async fn create_job(
        &self,
        id: &str,
        idempotency: Option<Idempotency>,
        _: Submission,
    ) -> Result<Job> {
        let mut jobs = self.live_jobs();
        let id = id.to_owned();
        if let Some(idempotency) = &idempotency {
            if let Some(job) = jobs.repeated(idempotency)? {
                return Ok(job);
            }
            jobs.ids_by_key.insert(idempotency.key.clone(), id.clone());
        }
        let job = Job {
            id: id.clone(),
            status: Status::Queued,
            progress: Progress::default(),
            model_id: None,
            error: None,
            created_at: now(),
            started_at: None,
            finished_at: None,
        };
        jobs.queue.push_back(id.clone());
        jobs.by_id.insert(id, Entry { job: job.clone(), idempotency, attempt: 0 });
        self.arrivals.notify_one();
        Ok(job)
    }

    async fn knows_key(&self, key: &str) -> Result<bool> {
        Ok(self.live_jobs().ids_by_key.contains_key(key))
    }

    async fn repeated_job(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        self.live_jobs().repeated(idempotency)
    }

    async fn job(&self, id: &str) -> Result<Job> {
        self.live_jobs().get_mut(id).map(|entry| entry.job.clone())
    }

    async fn jobs(&self, status: Option<Status>, page: Page) -> Result<Listing<Job>> {
        let is_wanted = |job: &Job| status.is_none_or(|status| job.status == status);
        Ok(self
            .live_jobs()
            .by_id
            .list(page, |Entry { job, .. }| is_wanted(job).then(|| job.clone())))
    }

    async fn cancel_job(&self, id: &str) -> Result<Job> {
        self.live_jobs().end(id, |job| job.status = Status::Canceled)
    }
}

impl Jobs {
    pub(super) fn get_mut(&mut self, id: &str) -> Result<&mut Entry> {
        self.by_id.get_mut(id).ok_or_else(|| no_job(id))
    }

    fn repeated(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        match self.ids_by_key.get(&idempotency.key).and_then(|id| self.by_id.get(id)) {
            Some(Entry { job, idempotency: Some(first), .. }) => {
                idempotency.check(&first.fingerprint).map(|()| Some(job.clone()))
            }
            _ => Ok(None),
        }
    }

    /// Runs `end` on the job unless it has already ended.
    pub(super) fn end(&mut self, id: &str, end: impl FnOnce(&mut Job)) -> Result<Job> {
        let job = &mut self.get_mut(id)?.job;
        if job.status.is_final() {
            return Ok(job.clone());
        }
        end(job);
        job.finished_at = Some(now());
        let job = job.clone();
        self.queue.retain(|queued| queued != id);
        self.finished.push_back((Instant::now(), job.id.clone()));
        Ok(job)
    }
}
