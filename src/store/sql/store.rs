//! Opens a durable store, and reports on its health.

use async_trait::async_trait;
use sqlx::Row;
use tokio::sync::Mutex;

use super::cache::Cache;
use super::connection::Connection;
use super::database::Database;
use super::failure::read_only;
use super::statement::query;
use super::timeouts::{PROBE, within};
use crate::error::Result;
use crate::store::traits::{Durable, Health};
use crate::store::{Capacity, Store, Usage};

const COUNT: &str = "SELECT count(*), CAST(coalesce(sum(bytes), 0) AS BIGINT), \
                     (SELECT count(*) FROM estep_jobs WHERE status = 'queued') FROM estep_models";

pub struct SqlStore {
    pub(super) database: Database,
    pub(super) capacity: Capacity,
    pub(super) cache: Cache,
    /// The lock held while a model is read, so that many requests for a large one read it once.
    pub(super) loading: Mutex<()>,
}

impl SqlStore {
    pub async fn open(url: &str, capacity: Capacity) -> Result<Self> {
        let database = Database::open(url).await?;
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

    async fn expire_leases(&self) -> Result<()> {
        let update = query("UPDATE estep_jobs SET lease_until = 0 WHERE status = 'running'");
        self.database.write(update).await.map(drop)
    }

    pub(super) async fn count_on(&self, connection: &mut Connection) -> Result<Usage> {
        let row = query(COUNT).fetch_one(connection).await?;
        let count = |index| row.try_get(index).map(|count: i64| count as usize);
        Ok(Usage { models: count(0)?, model_bytes: count(1)?, queued_jobs: count(2)? })
    }
}

impl Store for SqlStore {
    fn durable(&self) -> Option<&dyn Durable> {
        Some(self)
    }
}

#[async_trait]
impl Health for SqlStore {
    async fn ping(&self) -> Result<()> {
        within(PROBE, async {
            let mut connection = self.database.reader().await?;
            let mode = match self.database.is_shared() {
                true => query("SELECT current_setting('transaction_read_only')"),
                false => query("SELECT 'off'"),
            };
            if mode.fetch_value::<String>(&mut connection).await? == "on" {
                // It may be a demoted primary, whose address now leads to the new one.
                connection.session().generation.retire();
                return Err(read_only());
            }
            Ok(())
        })
        .await
    }

    async fn usage(&self) -> Result<Usage> {
        within(PROBE, async { self.count_on(&mut self.database.reader().await?).await }).await
    }
}
