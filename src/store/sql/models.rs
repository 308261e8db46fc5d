//! Models in SQL, behind the cache.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use serde_json::value::RawValue;
use sqlx::{AnyConnection, Row};

use super::SqlStore;
use super::database::searchable;
use super::timeouts::{LARGE, SMALL, within};
use crate::api::{Model, Stored};
use crate::error::{Code, Error, Result};
use crate::store::model::no_model;
use crate::store::traits::ModelStore;
use crate::store::{CompareAndSwap, Listing, Page};

/// How long a request waits to learn whether its cached model is still the right one.
const REVALIDATION: Duration = Duration::from_millis(300);

const NEWEST: &str =
    "SELECT id FROM estep_models WHERE id = $1 OR name = $1 ORDER BY place DESC LIMIT 1";

/// A model that is ready to be inserted.
pub struct Encoded {
    pub model: Arc<Model>,
    summary: String,
    stored: Stored,
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| Err(Error::panicked()))
}

/// Serialises a model and reads it back, so that nothing is promised that would not open later.
pub async fn encode(model: Arc<Model>) -> Result<Encoded> {
    off_thread(move || {
        let (stored, summary) = (model.to_stored()?, serde_json::to_string(model.summary()));
        Model::from_stored(&stored).map_err(|cause| {
            Error::internal(format_args!("the model cannot be stored: {cause}"))
        })?;
        Ok(Encoded { summary: summary.map_err(Error::internal)?, stored, model })
    })
    .await
}

#[async_trait]
impl ModelStore for SqlStore {
    async fn check_room(&self) -> Result<()> {
        let count = async { self.count_on(&mut *self.database.readers.acquire().await?).await };
        let usage = within(SMALL, count).await?;
        self.capacity.check(usage.models, usage.model_bytes + 1)
    }

    async fn insert_version(&self, model: Arc<Model>, swap: CompareAndSwap) -> Result<()> {
        within(LARGE, async {
            let encoded = encode(model.clone()).await?;
            let mut transaction = self.database.writers.begin().await?;
            let deleted = match &model.summary().name {
                Some(name) => self.compare_and_trim(name, &swap, &mut transaction).await?,
                None => Vec::new(),
            };
            self.insert(encoded, &mut transaction).await?;
            transaction.commit().await?;
            deleted.iter().for_each(|id| self.cache.forget(id));
            self.cache.add(&model);
            Ok(())
        })
        .await
    }

    async fn model(&self, reference: &str) -> Result<Arc<Model>> {
        let (asked_at, epoch) = (Instant::now(), self.cache.epoch());
        let cached = match self.cache.get(reference) {
            Some((model, true)) => return Ok(model),
            cached => cached.map(|(model, _)| model),
        };
        let time_limit = if cached.is_some() { REVALIDATION } else { SMALL };
        let (model, seen) = match (within(time_limit, self.resolve(reference)).await, cached) {
            (Ok(Some(id)), _) => (within(LARGE, self.load(&id)).await?, asked_at),
            (Ok(None), cached) => {
                cached.inspect(|_| self.cache.forget(reference));
                return Err(no_model(reference));
            }
            // While the database is away, the last answer stands.
            (Err(_), Some(model)) => (model, Instant::now()),
            (Err(error), None) => return Err(error),
        };
        self.cache.trust(reference, &model, seen, epoch);
        Ok(model)
    }

    async fn newest_model(&self, reference: &str) -> Result<Arc<Model>> {
        let id = within(SMALL, self.resolve(reference)).await?;
        within(LARGE, self.load(&id.ok_or_else(|| no_model(reference))?)).await
    }

    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Box<RawValue>>> {
        within(SMALL, async {
        let select = "SELECT place, summary FROM estep_models WHERE place < $1 AND ($3 IS NULL OR name = $3) ORDER BY place DESC LIMIT $2";
        let (before, limit) = page.bounds();
        let select =
            self.database.query(select).bind(before).bind(limit).bind(name.map(searchable));
        let rows = select.fetch_all(&self.database.readers).await?;
        page.listing(&rows, |row| {
            RawValue::from_string(row.try_get("summary")?).map_err(Error::internal)
        })
    }).await
    }

    async fn delete_model(&self, reference: &str) -> Result<()> {
        within(LARGE, async {
            let delete = self
                .database
                .query("DELETE FROM estep_models WHERE id = $1 OR name = $1")
                .bind(searchable(reference));
            let mut transaction = self.database.writers.begin().await?;
            self.lock_name(reference, &mut transaction).await?;
            let deleted = delete.execute(&mut *transaction).await?.rows_affected();
            transaction.commit().await?;
            self.cache.forget(reference);
            if deleted > 0 { Ok(()) } else { Err(no_model(reference)) }
        })
        .await
    }
}

impl SqlStore {
    pub(super) async fn insert(
        &self,
        encoded: Encoded,
        connection: &mut AnyConnection,
    ) -> Result<()> {
        let Encoded { model, summary, stored: Stored { document, extras } } = encoded;
        let (usage, bytes) = (self.count_on(connection).await?, document.len() + extras.len());
        self.capacity.check(usage.models, usage.model_bytes + bytes)?;
        let insert = "INSERT INTO estep_models (id, name, bytes, summary, document, extras) VALUES ($1, $2, $3, $4, $5, $6)";
        let insert = self
            .database
            .query(insert)
            .bind(model.id().to_owned())
            .bind(model.summary().name.clone());
        insert
            .bind(bytes as i64)
            .bind(summary)
            .bind(document)
            .bind(extras)
            .execute(connection)
            .await?;
        Ok(())
    }

    /// Locks a name until the transaction ends. SQLite has only one writer.
    pub(super) async fn lock_name(&self, name: &str, connection: &mut AnyConnection) -> Result<()> {
        if self.database.is_shared() {
            let lock = "SELECT 1 FROM pg_advisory_xact_lock(hashtextextended($1, 0))";
            self.database.query(lock).bind(searchable(name)).execute(connection).await?;
        }
        Ok(())
    }

    /// Checks `swap` against the newest version of `name`, deletes the versions that are too old,
    /// and returns their ids.
    async fn compare_and_trim(
        &self,
        name: &str,
        swap: &CompareAndSwap,
        connection: &mut AnyConnection,
    ) -> Result<Vec<String>> {
        self.lock_name(name, connection).await?;
        let newest = self
            .database
            .query(NEWEST)
            .bind(name.to_owned())
            .fetch_optional(&mut *connection)
            .await?;
        swap.check(newest.map(|row| row.try_get::<String, _>(0)).transpose()?.as_deref())?;
        let delete = "DELETE FROM estep_models WHERE name = $1 AND place <= \
                      (SELECT place FROM estep_models WHERE name = $1 ORDER BY place DESC LIMIT 1 OFFSET $2) RETURNING id";
        let kept = (swap.keep.get() - 1).min(i32::MAX as usize) as i64;
        let rows = self
            .database
            .query(delete)
            .bind(name.to_owned())
            .bind(kept)
            .fetch_all(connection)
            .await?;
        Ok(rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
    }

    async fn resolve(&self, reference: &str) -> Result<Option<String>> {
        let row = self
            .database
            .query(NEWEST)
            .bind(searchable(reference))
            .fetch_optional(&self.database.readers)
            .await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    async fn load(&self, id: &str) -> Result<Arc<Model>> {
        if let Some((model, _)) = self.cache.get(id) {
            return Ok(model);
        }
        let _loading = self.loading.lock().await;
        if let Some((model, _)) = self.cache.get(id) {
            return Ok(model);
        }
        let (asked_at, epoch) = (Instant::now(), self.cache.epoch());
        let select = self
            .database
            .query("SELECT document, extras FROM estep_models WHERE id = $1")
            .bind(id.to_owned());
        let row =
            select.fetch_optional(&self.database.readers).await?.ok_or_else(|| no_model(id))?;
        let stored = Stored { document: row.try_get(0)?, extras: row.try_get(1)? };
        let model = off_thread(move || Model::from_stored(&stored).map(Arc::new)).await.map_err(
            |error| match error.code {
                Code::Unsupported => Error { pointer: None, ..error },
                _ => Error::internal(format_args!("the stored model is damaged: {error}")),
            },
        )?;
        self.cache.trust(id, &model, asked_at, epoch);
        Ok(model)
    }
}
