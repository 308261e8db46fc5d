//! The store that needs no setting up, and ends with the process.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::Instant;

use async_trait::async_trait;
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::Notify;

use super::shelf::Shelf;
use super::{
    Capacity, Claim, Idempotency, Job, Listing, Page, Status, Store, Submission, Succession, Usage,
    no_job, no_model,
};
use crate::em::Progress;
use crate::error::{Error, Result};
use crate::models::{Model, now};

pub struct MemoryStore {
    capacity: Capacity,
    models: RwLock<Models>,
    /// Locked before `models`, where both are.
    jobs: Mutex<Jobs>,
    arrivals: Notify,
}

#[derive(Default)]
struct Models {
    shelf: Shelf<Arc<Model>>,
    /// The ids under each name, oldest first.
    versions: HashMap<String, Vec<String>>,
    bytes: usize,
}

#[derive(Default)]
struct Jobs {
    shelf: Shelf<Entry>,
    queue: VecDeque<String>,
    ids_by_key: HashMap<String, String>,
    /// In the order in which they ended.
    finished: VecDeque<(Instant, String)>,
}

struct Entry {
    job: Job,
    idempotency: Option<Idempotency>,
    attempt: i64,
}

impl MemoryStore {
    pub fn new(capacity: Capacity) -> Self {
        Self {
            capacity,
            models: RwLock::default(),
            jobs: Mutex::default(),
            arrivals: Notify::new(),
        }
    }

    fn read_models(&self) -> RwLockReadGuard<'_, Models> {
        self.models.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_models(&self) -> RwLockWriteGuard<'_, Models> {
        self.models.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The jobs, less those that have expired.
    fn live_jobs(&self) -> MutexGuard<'_, Jobs> {
        let mut jobs = self.jobs.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            let is_crowded = jobs.finished.len() > self.capacity.finished_jobs;
            let has_expired = |(ended, _): &mut (Instant, _)| {
                is_crowded || ended.elapsed() >= self.capacity.job_lifetime
            };
            let Some((_, id)) = jobs.finished.pop_front_if(has_expired) else { return jobs };
            if let Some(Entry { idempotency: Some(idempotency), .. }) = jobs.shelf.remove(&id) {
                jobs.ids_by_key.remove(&idempotency.key);
            }
        }
    }

    fn insert(&self, model: Arc<Model>, succession: &Succession) -> Result<()> {
        let (id, bytes) = (model.id().to_owned(), model.bytes());
        let mut models = self.write_models();
        let versions = model.summary().name.as_ref().and_then(|name| models.versions.get(name));
        let versions = versions.map_or(&[][..], Vec::as_slice);
        succession.check(versions.last().map(String::as_str))?;
        let old = versions[..versions.len().saturating_sub(succession.keep.get() - 1)].to_vec();
        let freed: usize = old.iter().filter_map(|id| Some(models.shelf.get(id)?.bytes())).sum();
        self.capacity.check(models.shelf.len() - old.len(), models.bytes - freed + bytes)?;
        old.iter().try_for_each(|id| models.remove(id))?;
        models.bytes += bytes;
        if let Some(name) = &model.summary().name {
            models.versions.entry(name.clone()).or_default().push(id.clone());
        }
        models.shelf.insert(id, model);
        Ok(())
    }
}

impl Models {
    fn remove(&mut self, id: &str) -> Result<()> {
        let model = self.shelf.remove(id).ok_or_else(|| no_model(id))?;
        self.bytes -= model.bytes();
        if let Some(name) = &model.summary().name
            && let Some(ids) = self.versions.get_mut(name)
        {
            ids.retain(|other| other != id);
            if ids.is_empty() {
                self.versions.remove(name);
            }
        }
        Ok(())
    }
}

impl Jobs {
    fn get_mut(&mut self, id: &str) -> Result<&mut Entry> {
        self.shelf.get_mut(id).ok_or_else(|| no_job(id))
    }

    /// The job, while `claim` is its latest.
    fn claimed(&mut self, claim: &Claim) -> Option<&mut Job> {
        let entry = self.shelf.get_mut(&claim.id)?;
        (entry.attempt == claim.attempt && entry.job.status == Status::Running)
            .then_some(&mut entry.job)
    }

    fn repeated(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        match self.ids_by_key.get(&idempotency.key).and_then(|id| self.shelf.get(id)) {
            Some(Entry { job, idempotency: Some(first), .. }) => {
                idempotency.check(&first.fingerprint).map(|()| Some(job.clone()))
            }
            _ => Ok(None),
        }
    }

    /// Runs `end` on the job unless it has already ended.
    fn end(&mut self, id: &str, end: impl FnOnce(&mut Job)) -> Result<Job> {
        let job = &mut self.get_mut(id)?.job;
        if job.status.is_final() {
            return Ok(job.clone());
        }
        end(job);
        job.finished_at = Some(now());
        let job = job.clone();
        self.queue.retain(|own| own != id);
        self.finished.push_back((Instant::now(), job.id.clone()));
        Ok(job)
    }
}

#[async_trait]
impl Store for MemoryStore {
    fn is_durable(&self) -> bool {
        false
    }

    async fn ping(&self) -> Result<()> {
        Ok(())
    }

    async fn usage(&self) -> Result<Usage> {
        let queued_jobs = self.live_jobs().queue.len();
        let models = self.read_models();
        Ok(Usage { models: models.shelf.len(), model_bytes: models.bytes, queued_jobs })
    }

    async fn check_room(&self) -> Result<()> {
        let models = self.read_models();
        self.capacity.check(models.shelf.len(), models.bytes + 1)
    }

    async fn insert_version(&self, model: Arc<Model>, succession: Succession) -> Result<()> {
        self.insert(model, &succession)
    }

    async fn newest_model(&self, reference: &str) -> Result<Arc<Model>> {
        self.model(reference).await
    }

    async fn model(&self, reference: &str) -> Result<Arc<Model>> {
        let models = self.read_models();
        let newest = models.versions.get(reference).and_then(|ids| ids.last());
        let id = newest.map_or(reference, String::as_str);
        models.shelf.get(id).cloned().ok_or_else(|| no_model(reference))
    }

    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Box<RawValue>>> {
        let is_wanted = |model: &Model| name.is_none() || model.summary().name.as_deref() == name;
        let found =
            self.read_models().shelf.list(page, |model| is_wanted(model).then(|| model.clone()));
        let items =
            found.items.iter().map(|model| to_raw_value(model.summary()).map_err(Error::internal));
        let items = items.collect::<Result<_>>()?;
        Ok(Listing { items, next: found.next })
    }

    async fn delete_model(&self, reference: &str) -> Result<()> {
        let mut models = self.write_models();
        let ids = models.versions.remove(reference).unwrap_or_else(|| vec![reference.to_owned()]);
        ids.iter().try_for_each(|id| models.remove(id))
    }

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
        jobs.shelf.insert(id, Entry { job: job.clone(), idempotency, attempt: 0 });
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
            .shelf
            .list(page, |Entry { job, .. }| is_wanted(job).then(|| job.clone())))
    }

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

    async fn submission(&self, id: &str) -> Result<Submission> {
        Err(no_job(id))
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
            self.insert(model.clone(), &Succession::ANY).map(|()| model.id().to_owned())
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

    async fn cancel_job(&self, id: &str) -> Result<Job> {
        self.live_jobs().end(id, |job| job.status = Status::Canceled)
    }
}
