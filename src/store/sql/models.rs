//! Models in SQL, behind the cache.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use serde_json::value::RawValue;
use sqlx::Row;

use super::SqlStore;
use super::connection::Connection;
use super::statement::{query, searchable};
use super::timeouts::{SMALL, within};
use super::transfer::{self, Column, Value};
use crate::contract::{Model, Stored};
use crate::error::{Code, Error, Result};
use crate::store::model::no_model;
use crate::store::name::still_pinned;
use crate::store::traits::ModelStore;
use crate::store::{CompareAndSwap, Listing, Page};

/// How long a request waits to learn whether its cached model is still the right one.
const REVALIDATION: Duration = Duration::from_millis(300);

const RESOLVE: &str = "
    SELECT coalesce(
        (SELECT model_id FROM estep_pins WHERE name = $1),
        (SELECT id FROM estep_models WHERE id = $1 OR name = $1 ORDER BY place DESC LIMIT 1))";

const LIST: &str = "
    SELECT place, summary FROM estep_models WHERE place < $1 AND ($3 IS NULL OR name = $3)
    ORDER BY place DESC LIMIT $2";

const INSERT: &str = "
    INSERT INTO estep_models (id, name, bytes, summary, document, extras)
    VALUES ($1, $2, $3, $4, $5, $6)";

/// The pins that keep the id or name `$1` from being deleted.
const HOLDING_PINS: &str = "
    SELECT name, model_id FROM estep_pins
    WHERE name = $1 OR model_id IN (SELECT id FROM estep_models WHERE id = $1 OR name = $1)
    ORDER BY name LIMIT 1";

/// Deletes the versions of `$1` that updates made, but for the newest `$2` and those with a pin.
/// The pattern is tied to the start of the summary, where no text of a user's can stand.
const PRUNE: &str = r#"
    WITH updates AS (
        SELECT place FROM estep_models
        WHERE name = $1 AND summary LIKE '{"id":"' || id || '","updated_from":%')
    DELETE FROM estep_models
    WHERE place IN (SELECT place FROM updates) AND id NOT IN (SELECT model_id FROM estep_pins)
        AND place <= (SELECT place FROM updates ORDER BY place DESC LIMIT 1 OFFSET $2)
    RETURNING id"#;

/// A model that is ready to be inserted.
pub struct Encoded {
    model: Arc<Model>,
    bytes: usize,
    /// The model's summary, document and extras.
    pub values: [Value; 3],
}

/// What an insert changed.
pub struct Inserted {
    model: Arc<Model>,
    pruned: Vec<String>,
    /// Whether the model now answers for its name.
    is_served: bool,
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
        let Stored { document, extras } = stored;
        let bytes = document.len() + extras.len();
        let values = [
            Value::Text(Some(summary.map_err(Error::internal)?)),
            Value::Bytes(Some(document.into())),
            Value::Bytes(Some(extras.into())),
        ];
        Ok(Encoded { model, bytes, values })
    })
    .await
}

#[async_trait]
impl ModelStore for SqlStore {
    async fn check_room(&self) -> Result<()> {
        let count = async { self.count_on(&mut self.database.reader().await?).await };
        let usage = within(SMALL, count).await?;
        self.capacity.check(usage.models, usage.model_bytes + 1)
    }

    async fn insert_version(&self, model: Arc<Model>, swap: CompareAndSwap) -> Result<()> {
        let mut encoded = encode(model).await?;
        let mut transaction = self.database.begin_upload(&mut encoded.values).await?;
        let inserted = self.insert(encoded, &swap, &mut transaction).await?;
        transaction.commit().await?;
        self.remember(inserted);
        Ok(())
    }

    async fn model(&self, reference: &str) -> Result<Arc<Model>> {
        let (asked_at, epoch) = (Instant::now(), self.cache.epoch());
        let cached = match self.cache.get(reference) {
            Some((model, true)) => return Ok(model),
            cached => cached.map(|(model, _)| model),
        };
        let time_limit = if cached.is_some() { REVALIDATION } else { SMALL };
        let (model, seen) = match (within(time_limit, self.resolve(reference)).await, cached) {
            (Ok(Some(id)), _) => (self.load(&id).await?, asked_at),
            (Ok(None), cached) => {
                cached.inspect(|_| self.cache.forget(reference));
                return Err(no_model(reference));
            }
            // While the database is unavailable, the cached model is served.
            (Err(_), Some(model)) => (model, Instant::now()),
            (Err(error), None) => return Err(error),
        };
        self.cache.trust(reference, &model, seen, epoch);
        Ok(model)
    }

    async fn current_model(&self, reference: &str) -> Result<Arc<Model>> {
        let id = within(SMALL, self.resolve(reference)).await?;
        self.load(&id.ok_or_else(|| no_model(reference))?).await
    }

    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Box<RawValue>>> {
        let (before, limit) = page.bounds();
        let select = query(LIST).bind(before).bind(limit).bind(name.map(searchable));
        let fetch = async { Ok(select.fetch_all(&mut self.database.reader().await?).await?) };
        let rows = within(SMALL, fetch).await?;
        page.listing(&rows, |row| {
            RawValue::from_string(row.try_get("summary")?).map_err(Error::internal)
        })
    }

    async fn delete_model(&self, reference: &str) -> Result<()> {
        let delete = query("DELETE FROM estep_models WHERE id = $1 OR name = $1")
            .bind(searchable(reference));
        let mut transaction = self.database.begin().await?;
        let owner = self.owner(reference, &mut transaction).await?;
        self.lock_name(owner.as_deref().unwrap_or(reference), &mut transaction).await?;
        let pins = query(HOLDING_PINS).bind(searchable(reference));
        if let Some(pin) = pins.fetch_optional(&mut transaction).await? {
            let (name, id): (String, String) = (pin.try_get(0)?, pin.try_get(1)?);
            return Err(still_pinned(&name, &id));
        }
        let deleted = delete.execute(&mut transaction).await?;
        transaction.commit().await?;
        self.cache.forget(reference);
        if deleted > 0 { Ok(()) } else { Err(no_model(reference)) }
    }
}

impl SqlStore {
    /// Inserts a model as the newest version of its name, prunes the old ones, and moves any pin.
    pub(super) async fn insert(
        &self,
        encoded: Encoded,
        swap: &CompareAndSwap,
        connection: &mut Connection,
    ) -> Result<Inserted> {
        let model = encoded.model.clone();
        let Some(name) = &model.summary().name else {
            self.insert_row(encoded, connection).await?;
            return Ok(Inserted { model, pruned: Vec::new(), is_served: false });
        };
        self.lock_name(name, connection).await?;
        let before = self.name_on(name, connection).await?;
        swap.check(before.as_ref().map(|name| name.model_id.as_str()))?;
        let is_pinned = before.is_some_and(|name| name.pinned);
        let moves_pin = is_pinned && swap.follows.is_some();
        if moves_pin {
            self.drop_pin(name, connection).await?;
        }
        let pruned = self.prune(name, swap.keep, connection).await?;
        self.insert_row(encoded, connection).await?;
        if moves_pin {
            self.add_pin(name, model.id(), connection).await?;
        }
        Ok(Inserted { model, pruned, is_served: moves_pin || !is_pinned })
    }

    /// Tells the cache of an insert that has been committed.
    pub(super) fn remember(&self, Inserted { model, pruned, is_served }: Inserted) {
        pruned.iter().for_each(|id| self.cache.forget(id));
        self.cache.add(&model);
        if let Some(name) = model.summary().name.as_ref().filter(|_| is_served) {
            self.cache.redirect(name, Some(model.id()));
        }
    }

    async fn insert_row(&self, encoded: Encoded, connection: &mut Connection) -> Result<()> {
        let Encoded { model, bytes, values } = encoded;
        let usage = self.count_on(connection).await?;
        self.capacity.check(usage.models, usage.model_bytes + bytes)?;
        let insert = query(INSERT).bind(model.id().to_owned()).bind(model.summary().name.clone());
        transfer::insert(insert.bind(bytes as i64), values, connection).await
    }

    /// Makes room for one more among the `keep` updates of `name`, and returns the deleted ids.
    async fn prune(
        &self,
        name: &str,
        keep: NonZeroUsize,
        connection: &mut Connection,
    ) -> Result<Vec<String>> {
        // No store holds more versions than this.
        let Ok(kept) = i32::try_from(keep.get() - 1) else { return Ok(Vec::new()) };
        let delete = query(PRUNE).bind(name.to_owned()).bind(i64::from(kept));
        let rows = delete.fetch_all(connection).await?;
        Ok(rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
    }

    async fn resolve(&self, reference: &str) -> Result<Option<String>> {
        let select = query(RESOLVE).bind(searchable(reference));
        Ok(select.fetch_value(&mut self.database.reader().await?).await?)
    }

    async fn load(&self, id: &str) -> Result<Arc<Model>> {
        if let Some((model, _)) = self.cache.get(id) {
            return Ok(model);
        }
        let _loading = self.database.readers.wait_for(self.loading.lock()).await?;
        if let Some((model, _)) = self.cache.get(id) {
            return Ok(model);
        }
        let (asked_at, epoch) = (Instant::now(), self.cache.epoch());
        let columns = [Column::Bytes("document"), Column::Bytes("extras")];
        let row = self.database.download(columns, "estep_models WHERE id = $1", id).await?;
        let [document, extras] = row.ok_or_else(|| no_model(id))?.map(Option::unwrap_or_default);
        let stored = Stored { document, extras };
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
