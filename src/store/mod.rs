//! Where models and jobs are kept.

mod job;
mod memory;
mod shelf;

#[cfg(test)]
pub mod tests;

use std::sync::Arc;

use async_trait::async_trait;

pub use job::{Idempotency, Job, Status};
pub use memory::{Capacity, MemoryStore};

use crate::em::Progress;
use crate::error::Result;
use crate::models::{Model, Summary};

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
    async fn ping(&self) -> Result<()>;

    /// Fails where not even a small model would be taken, so that no fit is run in vain.
    async fn check_room(&self) -> Result<()>;

    /// A full store refuses the model. It never drops another to make room.
    async fn insert_model(&self, model: Arc<Model>) -> Result<()>;

    async fn model(&self, reference: &str) -> Result<Arc<Model>>;

    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Summary>>;

    /// A name removes every version.
    async fn delete_model(&self, reference: &str) -> Result<()>;

    /// Adds a queued job. Where the key is known, returns its job and `false` instead.
    async fn create_job(&self, idempotency: Option<Idempotency>) -> Result<(Job, bool)>;

    async fn knows_key(&self, key: &str) -> Result<bool>;

    /// The job that an earlier, identical request made. Fails if the key came with another body.
    async fn repeated_job(&self, idempotency: &Idempotency) -> Result<Option<Job>>;

    async fn job(&self, id: &str) -> Result<Job>;

    async fn jobs(&self, status: Option<Status>, page: Page) -> Result<Listing<Job>>;

    /// Marks an unfinished job as running, and returns the status that it has now.
    async fn record_progress(&self, id: &str, progress: Progress) -> Result<Status>;

    /// Saves the model and ends the job together. A job that has already ended stays as it is,
    /// and its model is dropped. A model that finds no room fails the job.
    async fn finish_job(
        &self,
        id: &str,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()>;

    /// A finished job stays as it is.
    async fn cancel_job(&self, id: &str) -> Result<Job>;
}
