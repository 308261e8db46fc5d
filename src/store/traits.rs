//! What a store can do. Each method is one atomic step, so that a database can run it as one
//! transaction.

use std::sync::Arc;

use async_trait::async_trait;
use serde_json::value::RawValue;

use super::{
    Claim, CompareAndSwap, Idempotency, Job, Listing, Name, Page, Status, Submission, Usage,
};
use crate::contract::Model;
use crate::em::Progress;
use crate::error::Result;

/// Models and jobs live in one store, since a job ends and saves its model in one step.
pub trait Store: ModelStore + NameStore + JobStore + JobQueue + Health + Send + Sync {
    /// The store as a [`Durable`], or `None` if it ends with the process.
    fn durable(&self) -> Option<&dyn Durable>;
}

/// Models. A `reference` is a model's id, or a name, which means its pinned model or else its newest.
#[async_trait]
pub trait ModelStore {
    /// Fails where not even a small model would be taken, so that no fit is run in vain.
    async fn check_room(&self) -> Result<()>;

    /// A full store refuses the model. It never drops another to make room.
    async fn insert_model(&self, model: Arc<Model>) -> Result<()> {
        self.insert_version(model, CompareAndSwap::UNCONDITIONAL).await
    }

    /// Inserts a model and deletes the updates of its name that are now too old, which makes room.
    async fn insert_version(&self, model: Arc<Model>, swap: CompareAndSwap) -> Result<()>;

    /// Finds a model, perhaps in a cache: another replica's change may take half a second to show.
    async fn model(&self, reference: &str) -> Result<Arc<Model>>;

    /// Finds a model, and sees every replica's changes at once.
    async fn current_model(&self, reference: &str) -> Result<Arc<Model>>;

    /// A page of the models' summaries, as JSON.
    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Box<RawValue>>>;

    /// Deletes a model by its id, or every version of a name. Any pin on them stops that.
    async fn delete_model(&self, reference: &str) -> Result<()>;
}

/// Names and their pins. These see every replica's changes at once.
#[async_trait]
pub trait NameStore {
    async fn name(&self, name: &str) -> Result<Name>;

    /// Up to `limit` of the names that sort after `after`.
    async fn names(&self, after: &str, limit: usize) -> Result<Vec<Name>>;

    /// The name may be new, and need not be the model's own.
    async fn pin(&self, name: &str, model_id: &str) -> Result<()>;

    /// A name with no pin stays as it is.
    async fn unpin(&self, name: &str) -> Result<()>;
}

/// Jobs as clients see them.
#[async_trait]
pub trait JobStore {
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

    /// A finished job stays as it is.
    async fn cancel_job(&self, id: &str) -> Result<Job>;
}

/// Jobs as workers see them.
#[async_trait]
pub trait JobQueue {
    /// Returns when a job may have been queued.
    async fn job_arrival(&self);

    /// Takes the oldest job that is queued, or whose lease has run out.
    async fn claim_job(&self) -> Result<Option<Claim>>;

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

    /// Frees the room of expired jobs.
    async fn sweep(&self) -> Result<()>;
}

/// What probes and metrics ask of a store.
#[async_trait]
pub trait Health {
    async fn ping(&self) -> Result<()>;

    async fn usage(&self) -> Result<Usage>;
}

/// What only a store that outlasts the process can do.
#[async_trait]
pub trait Durable: Sync {
    /// The request of a job that has not ended, so that any replica can run it.
    async fn submission(&self, id: &str) -> Result<Submission>;

    async fn close(&self);
}
