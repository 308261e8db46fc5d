//! Where models and jobs are kept.

mod job;
mod memory;
mod shelf;
mod sql;

#[cfg(test)]
pub mod tests;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use serde_json::value::RawValue;

pub use job::{Claim, Idempotency, Job, Status, Submission};

use crate::em::Progress;
use crate::error::{Code, Error, Result, quote};
use crate::models::Model;

/// Opens `memory`, `sqlite://PATH` or `postgres://...`.
pub async fn open(url: &str, capacity: Capacity) -> Result<Arc<dyn Store>> {
    match url.split_once("://") {
        None if url == "memory" => Ok(Arc::new(memory::MemoryStore::new(capacity))),
        Some(("sqlite" | "postgres" | "postgresql", _)) => {
            Ok(Arc::new(sql::SqlStore::open(url, capacity).await?))
        }
        _ => Err(Error::unsupported("--store is `memory`, `sqlite://PATH` or `postgres://...`")),
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub models: usize,
    pub model_bytes: usize,
    /// Past this many, the oldest expire early.
    pub finished_jobs: usize,
    pub job_lifetime: Duration,
    /// These three are for durable stores. In memory, tickets bound the queue.
    pub queued_jobs: usize,
    pub lease: Duration,
    pub cache_bytes: usize,
}

impl Capacity {
    /// Whether one more than `models` fit, which would then take `bytes` together.
    fn check(&self, models: usize, bytes: usize) -> Result<()> {
        let flag = if models >= self.models {
            "--max-models"
        } else if bytes > self.model_bytes {
            "--max-store"
        } else {
            return Ok(());
        };
        let detail = format!("the store has no room for this model; delete some, or raise {flag}");
        Err(Error::new(Code::StoreFull, detail))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Usage {
    pub models: usize,
    pub model_bytes: usize,
    pub queued_jobs: usize,
}

/// How a model joins the versions of its name.
pub struct Succession {
    /// The id that must still be the newest.
    pub follows: Option<String>,
    /// With the new one.
    pub keep: NonZeroUsize,
}

impl Succession {
    const ANY: Self = Self { follows: None, keep: NonZeroUsize::MAX };

    fn check(&self, newest: Option<&str>) -> Result<()> {
        if self.follows.as_deref().is_none_or(|id| Some(id) == newest) {
            return Ok(());
        }
        let detail =
            "another request changed this name first, and nothing was added; send it again";
        Err(Error::new(Code::UpdateConflict, detail))
    }
}

fn no_model(reference: &str) -> Error {
    Error::new(Code::ModelNotFound, format!("no model has the id or name {}", quote(reference)))
}

fn no_job(id: &str) -> Error {
    Error::new(Code::JobNotFound, format!("no job has the id {}; finished jobs expire", quote(id)))
}

/// A request for up to `limit` items that are older than the cursor `before`.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub limit: usize,
    pub before: Option<u64>,
}

/// Newest first. `next` is the cursor for the following page, if there is one.
pub struct Listing<T> {
    pub items: Vec<T>,
    pub next: Option<u64>,
}

/// Each method is one atomic step, so that a database can run it as one transaction.
/// A `reference` is a model's id, or a name, which means the newest model of that name.
#[async_trait]
pub trait Store: Send + Sync {
    /// Whether it outlasts the process. Only then does it keep submissions.
    fn is_durable(&self) -> bool;

    async fn ping(&self) -> Result<()>;

    async fn usage(&self) -> Result<Usage>;

    /// Fails where not even a small model would be taken, so that no fit is run in vain.
    async fn check_room(&self) -> Result<()>;

    /// A full store refuses the model. It never drops another to make room.
    async fn insert_model(&self, model: Arc<Model>) -> Result<()> {
        self.insert_version(model, Succession::ANY).await
    }

    /// Also deletes the versions of the model's name that are now too old, which makes room.
    async fn insert_version(&self, model: Arc<Model>, succession: Succession) -> Result<()>;

    /// Another replica's change may take half a second to show.
    async fn model(&self, reference: &str) -> Result<Arc<Model>>;

    /// With no such delay.
    async fn newest_model(&self, reference: &str) -> Result<Arc<Model>>;

    /// Their summaries, as JSON.
    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Box<RawValue>>>;

    /// A name removes every version.
    async fn delete_model(&self, reference: &str) -> Result<()>;

    /// Adds a queued job. Where the key is known, returns its job instead.
    async fn create_job(
        &self,
        id: &str,
        idempotency: Option<Idempotency>,
        submission: Submission,
    ) -> Result<Job>;

    async fn knows_key(&self, key: &str) -> Result<bool>;

    /// The job that an earlier, identical request made. Fails if the key came with another body.
    async fn repeated_job(&self, idempotency: &Idempotency) -> Result<Option<Job>>;

    async fn job(&self, id: &str) -> Result<Job>;

    async fn jobs(&self, status: Option<Status>, page: Page) -> Result<Listing<Job>>;

    /// Returns when a job may have been queued.
    async fn job_arrival(&self);

    /// Takes the oldest job that is queued, or whose lease has run out.
    async fn claim_job(&self) -> Result<Option<Claim>>;

    async fn submission(&self, id: &str) -> Result<Submission>;

    /// Records progress and extends the lease. False if the claim has ended.
    async fn renew_job(&self, claim: &Claim, progress: Progress) -> Result<bool>;

    /// Saves the model and ends the job together. If the claim has ended, nothing changes and the
    /// model is dropped. A model that finds no room fails the job.
    async fn finish_job(
        &self,
        claim: &Claim,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()>;

    /// Hands the job back to the queue.
    async fn release_job(&self, claim: &Claim) -> Result<()>;

    /// A finished job stays as it is.
    async fn cancel_job(&self, id: &str) -> Result<Job>;

    /// Frees the room of expired jobs.
    async fn sweep(&self) -> Result<()>;

    async fn close(&self) {}
}
