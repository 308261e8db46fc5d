//! The durable stores. SQLite and PostgreSQL run the same statements, but for a few words.

mod cache;
mod database;
mod jobs;
mod models;
mod schema;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use serde_json::value::RawValue;
use tokio::sync::Mutex;

use super::{
    Capacity, Claim, Idempotency, Job, Listing, Page, Status, Store, Submission, Succession, Usage,
    no_model,
};
use crate::em::Progress;
use crate::error::Result;
use crate::models::Model;
use cache::Cache;
use database::{Database, within};

/// How long a probe, a small statement and one that moves a body or a model may take.
const PROBE: Duration = Duration::from_secs(2);
const SMALL: Duration = Duration::from_secs(10);
const LARGE: Duration = Duration::from_secs(120);

pub struct SqlStore {
    database: Database,
    capacity: Capacity,
    cache: Cache,
    /// Held while a model is read, so that many requests for a large one read it once.
    loading: Mutex<()>,
}

impl SqlStore {
    pub async fn open(url: &str, capacity: Capacity) -> Result<Self> {
        let database = Database::open(url).await?;
        schema::migrate(&database).await?;
        let store = Self {
            database,
            capacity,
            cache: Cache::new(capacity.cache_bytes),
            loading: Mutex::new(()),
        };
        if !store.database.is_shared() {
            // No other process has the file, so whoever held a lease is gone. A full disk only delays this.
            let _ = store.expire_leases().await;
        }
        Ok(store)
    }
}

#[async_trait]
impl Store for SqlStore {
    fn is_durable(&self) -> bool {
        true
    }

    async fn ping(&self) -> Result<()> {
        within(PROBE, async {
            Ok(self.database.query("SELECT 1").execute(&self.database.readers).await.map(drop)?)
        })
        .await
    }

    async fn usage(&self) -> Result<Usage> {
        within(PROBE, self.count()).await
    }

    async fn check_room(&self) -> Result<()> {
        let usage = within(SMALL, self.count()).await?;
        self.capacity.check(usage.models, usage.model_bytes + 1)
    }

    async fn insert_version(&self, model: Arc<Model>, succession: Succession) -> Result<()> {
        within(LARGE, self.save(model, succession)).await
    }

    async fn newest_model(&self, reference: &str) -> Result<Arc<Model>> {
        let id = within(SMALL, self.resolve(reference)).await?;
        within(LARGE, self.load(&id.ok_or_else(|| no_model(reference))?)).await
    }

    async fn model(&self, reference: &str) -> Result<Arc<Model>> {
        self.find(reference).await
    }

    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Box<RawValue>>> {
        within(SMALL, self.list_models(name, page)).await
    }

    async fn delete_model(&self, reference: &str) -> Result<()> {
        within(LARGE, self.remove(reference)).await
    }

    async fn create_job(
        &self,
        id: &str,
        idempotency: Option<Idempotency>,
        submission: Submission,
    ) -> Result<Job> {
        within(LARGE, self.enqueue(id, idempotency, submission)).await
    }

    async fn knows_key(&self, key: &str) -> Result<bool> {
        Ok(within(SMALL, self.job_by_key(key)).await?.is_some())
    }

    async fn repeated_job(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        within(SMALL, self.repeated(idempotency)).await
    }

    async fn job(&self, id: &str) -> Result<Job> {
        within(SMALL, self.job_by_id(id)).await
    }

    async fn jobs(&self, status: Option<Status>, page: Page) -> Result<Listing<Job>> {
        within(SMALL, self.list_jobs(status, page)).await
    }

    async fn job_arrival(&self) {
        self.database.arrivals.notified().await;
    }

    async fn claim_job(&self) -> Result<Option<Claim>> {
        within(SMALL, self.claim()).await
    }

    async fn submission(&self, id: &str) -> Result<Submission> {
        within(LARGE, self.read_submission(id)).await
    }

    async fn renew_job(&self, claim: &Claim, progress: Progress) -> Result<bool> {
        within(SMALL, self.renew(claim, progress)).await
    }

    async fn finish_job(
        &self,
        claim: &Claim,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()> {
        within(LARGE, self.finish(claim, progress, outcome)).await
    }

    async fn release_job(&self, claim: &Claim) -> Result<()> {
        within(PROBE, self.release(claim)).await
    }

    async fn cancel_job(&self, id: &str) -> Result<Job> {
        within(SMALL, self.cancel(id)).await
    }

    async fn sweep(&self) -> Result<()> {
        within(LARGE, self.delete_expired()).await
    }

    async fn close(&self) {
        let _ = tokio::time::timeout(PROBE, self.database.close()).await;
    }
}
