//! The queue of jobs in memory. A claim needs no lease here, since it ends with its store.

use std::sync::Arc;

use async_trait::async_trait;

use super::store::{Entry, Jobs, MemoryStore};
use crate::contract::{Model, now};
use crate::em::Progress;
use crate::error::Result;
use crate::store::traits::JobQueue;
use crate::store::{Claim, CompareAndSwap, Job, Status};

#[async_trait]
impl JobQueue for MemoryStore {
    async fn job_arrival(&self) {
        self.arrivals.notified().await;
    }

    async fn claim_job(&self) -> Result<Option<Claim>> {
        let mut jobs = self.live_jobs();
        let Some(id) = jobs.queue.pop_front() else { return Ok(None) };
        let Entry { job, attempt, .. } = jobs.get_mut(&id)?;
        (job.status, *attempt) = (Status::Running, *attempt + 1);
        let waited =
            job.started_at.get_or_insert_with(now).duration_since(job.created_at).unsigned_abs();
        Ok(Some(Claim { id, attempt: *attempt, interruptions: 0, waited }))
    }

    async fn renew_job(&self, claim: &Claim, progress: Progress) -> Result<bool> {
        Ok(self.live_jobs().claimed(claim).map(|job| job.progress = progress).is_some())
    }

    async fn finish_job(
        &self,
        claim: &Claim,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()> {
        let save = |model: Arc<Model>| {
            self.insert(model.clone(), &CompareAndSwap::UNCONDITIONAL)
                .map(|()| model.id().to_owned())
        };
        let mut jobs = self.live_jobs();
        if jobs.claimed(claim).is_some() {
            jobs.end(&claim.id, |job| {
                job.progress = progress;
                match outcome.and_then(save) {
                    Ok(model_id) => {
                        (job.status, job.model_id) = (Status::Succeeded, Some(model_id))
                    }
                    Err(error) => (job.status, job.error) = (Status::Failed, Some(error)),
                }
            })?;
        }
        Ok(())
    }

    async fn release_job(&self, claim: &Claim) -> Result<()> {
        let mut jobs = self.live_jobs();
        if let Some(job) = jobs.claimed(claim) {
            (job.status, job.progress) = (Status::Queued, Progress::default());
            jobs.queue.push_front(claim.id.clone());
            self.arrivals.notify_one();
        }
        Ok(())
    }

    async fn sweep(&self) -> Result<()> {
        drop(self.live_jobs());
        Ok(())
    }
}

impl Jobs {
    /// The job, while `claim` is its latest.
    fn claimed(&mut self, claim: &Claim) -> Option<&mut Job> {
        let entry = self.by_id.get_mut(&claim.id)?;
        (entry.attempt == claim.attempt && entry.job.status == Status::Running)
            .then_some(&mut entry.job)
    }
}
