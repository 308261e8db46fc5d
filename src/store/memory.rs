//! The store that needs no setting up, and ends with the process.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use uuid::Uuid;

use super::shelf::Shelf;
use super::{Idempotency, Job, Listing, Page, Status, Store};
use crate::em::Progress;
use crate::error::{Code, Error, Result, quote};
use crate::models::{Model, Summary, now};

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub models: usize,
    pub model_bytes: usize,
    /// Past this many, the oldest expire early.
    pub finished_jobs: usize,
    pub job_lifetime: Duration,
}

pub struct MemoryStore {
    capacity: Capacity,
    models: RwLock<Models>,
    /// Locked before `models`, where both are.
    jobs: Mutex<Jobs>,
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
    shelf: Shelf<(Job, Option<Idempotency>)>,
    ids_by_key: HashMap<String, String>,
    /// In the order in which they ended.
    finished: VecDeque<(Instant, String)>,
}

impl MemoryStore {
    pub fn new(capacity: Capacity) -> Self {
        Self { capacity, models: RwLock::default(), jobs: Mutex::default() }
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
            if let Some((_, Some(idempotency))) = jobs.shelf.remove(&id) {
                jobs.ids_by_key.remove(&idempotency.key);
            }
        }
    }

    fn room_for(&self, models: &Models, bytes: usize) -> Result<()> {
        let flag = if models.shelf.len() >= self.capacity.models {
            "--max-models"
        } else if models.bytes + bytes > self.capacity.model_bytes {
            "--max-store"
        } else {
            return Ok(());
        };
        let detail = format!("the store has no room for this model; delete some, or raise {flag}");
        Err(Error::new(Code::StoreFull, detail))
    }

    fn insert(&self, model: Arc<Model>) -> Result<()> {
        let (id, bytes) = (model.id().to_owned(), model.bytes());
        let mut models = self.write_models();
        self.room_for(&models, bytes)?;
        models.bytes += bytes;
        if let Some(name) = &model.summary().name {
            models.versions.entry(name.clone()).or_default().push(id.clone());
        }
        models.shelf.insert(id, model);
        Ok(())
    }
}

impl Jobs {
    fn get_mut(&mut self, id: &str) -> Result<&mut Job> {
        self.shelf.get_mut(id).map(|(job, _)| job).ok_or_else(|| {
            Error::new(
                Code::JobNotFound,
                format!("no job has the id {}; finished jobs expire", quote(id)),
            )
        })
    }

    fn repeated(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        match self.ids_by_key.get(&idempotency.key).and_then(|id| self.shelf.get(id)) {
            None => Ok(None),
            Some((job, known)) if known.as_ref() == Some(idempotency) => Ok(Some(job.clone())),
            Some(_) => Err(Error::new(
                Code::IdempotencyConflict,
                "this Idempotency-Key is in use for a different body; use a new key for a new request",
            )),
        }
    }

    /// Runs `end` on the job unless it has already ended.
    fn end(&mut self, id: &str, end: impl FnOnce(&mut Job)) -> Result<Job> {
        let job = self.get_mut(id)?;
        if job.status.is_final() {
            return Ok(job.clone());
        }
        end(job);
        job.finished_at = Some(now());
        let job = job.clone();
        self.finished.push_back((Instant::now(), job.id.clone()));
        Ok(job)
    }
}

fn no_model(reference: &str) -> Error {
    Error::new(Code::ModelNotFound, format!("no model has the id or name {}", quote(reference)))
}

#[async_trait]
impl Store for MemoryStore {
    async fn ping(&self) -> Result<()> {
        Ok(())
    }

    async fn check_room(&self) -> Result<()> {
        self.room_for(&self.read_models(), 1)
    }

    async fn insert_model(&self, model: Arc<Model>) -> Result<()> {
        self.insert(model)
    }

    async fn model(&self, reference: &str) -> Result<Arc<Model>> {
        let models = self.read_models();
        let newest = models.versions.get(reference).and_then(|ids| ids.last());
        let id = newest.map_or(reference, String::as_str);
        models.shelf.get(id).cloned().ok_or_else(|| no_model(reference))
    }

    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Summary>> {
        let is_wanted = |model: &Model| name.is_none() || model.summary().name.as_deref() == name;
        let found =
            self.read_models().shelf.list(page, |model| is_wanted(model).then(|| model.clone()));
        let items = found.items.iter().map(|model| model.summary().clone()).collect();
        Ok(Listing { items, next: found.next })
    }

    async fn delete_model(&self, reference: &str) -> Result<()> {
        let mut models = self.write_models();
        for id in models.versions.remove(reference).unwrap_or_else(|| vec![reference.to_owned()]) {
            let model = models.shelf.remove(&id).ok_or_else(|| no_model(reference))?;
            models.bytes -= model.bytes();
            if let Some(name) = &model.summary().name
                && let Some(ids) = models.versions.get_mut(name)
            {
                ids.retain(|other| *other != id);
                if ids.is_empty() {
                    models.versions.remove(name);
                }
            }
        }
        Ok(())
    }

    async fn create_job(&self, idempotency: Option<Idempotency>) -> Result<(Job, bool)> {
        let mut jobs = self.live_jobs();
        let id = Uuid::now_v7().to_string();
        if let Some(idempotency) = &idempotency {
            if let Some(job) = jobs.repeated(idempotency)? {
                return Ok((job, false));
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
        jobs.shelf.insert(id, (job.clone(), idempotency));
        Ok((job, true))
    }

    async fn knows_key(&self, key: &str) -> Result<bool> {
        Ok(self.live_jobs().ids_by_key.contains_key(key))
    }

    async fn repeated_job(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        self.live_jobs().repeated(idempotency)
    }

    async fn job(&self, id: &str) -> Result<Job> {
        self.live_jobs().get_mut(id).cloned()
    }

    async fn jobs(&self, status: Option<Status>, page: Page) -> Result<Listing<Job>> {
        let is_wanted = |job: &Job| status.is_none_or(|status| job.status == status);
        Ok(self.live_jobs().shelf.list(page, |(job, _)| is_wanted(job).then(|| job.clone())))
    }

    async fn record_progress(&self, id: &str, progress: Progress) -> Result<Status> {
        let mut jobs = self.live_jobs();
        let job = jobs.get_mut(id)?;
        if !job.status.is_final() {
            (job.status, job.progress) = (Status::Running, progress);
            job.started_at.get_or_insert_with(now);
        }
        Ok(job.status)
    }

    async fn finish_job(
        &self,
        id: &str,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()> {
        let save = |model: Arc<Model>| self.insert(model.clone()).map(|()| model.id().to_owned());
        self.live_jobs().end(id, |job| {
            job.progress = progress;
            match outcome.and_then(save) {
                Ok(model_id) => (job.status, job.model_id) = (Status::Succeeded, Some(model_id)),
                Err(error) => (job.status, job.error) = (Status::Failed, Some(error)),
            }
        })?;
        Ok(())
    }

    async fn cancel_job(&self, id: &str) -> Result<Job> {
        self.live_jobs().end(id, |job| job.status = Status::Canceled)
    }
}
