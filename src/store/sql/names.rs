//! Names and their pins in SQL.

use async_trait::async_trait;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::SqlStore;
use super::connection::Connection;
use super::statement::{query, searchable};
use super::timeouts::{SMALL, within};
use crate::error::Result;
use crate::store::Name;
use crate::store::model::no_model;
use crate::store::name::no_name;
use crate::store::traits::NameStore;

/// For each row of `wanted`: its name, its pin, and its newest model.
const PIN_AND_NEWEST: &str = "
    SELECT name,
        (SELECT model_id FROM estep_pins WHERE name = wanted.name),
        (SELECT id FROM estep_models WHERE name = wanted.name ORDER BY place DESC LIMIT 1)";

const LATER_NAMES: &str = "
    SELECT name FROM estep_models WHERE name > $1
    UNION SELECT name FROM estep_pins WHERE name > $1
    ORDER BY name LIMIT $2";

/// A row of [`PIN_AND_NEWEST`], or `None` for a name that no model has.
fn read_name(row: &AnyRow) -> Result<Option<Name>> {
    let (name, pin, newest) = (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
    let pinned = Option::is_some(&pin);
    Ok(pin.or(newest).map(|model_id| Name { name, model_id, pinned }))
}

#[async_trait]
impl NameStore for SqlStore {
    async fn name(&self, name: &str) -> Result<Name> {
        let find = async { self.name_on(name, &mut self.database.reader().await?).await };
        within(SMALL, find).await?.ok_or_else(|| no_name(name))
    }

    async fn names(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        within(SMALL, async {
            let select = format!("{PIN_AND_NEWEST} FROM ({LATER_NAMES}) AS wanted ORDER BY name");
            let select = query(select).bind(searchable(after)).bind(limit as i64);
            let rows = select.fetch_all(&mut self.database.reader().await?).await?;
            rows.iter().filter_map(|row| read_name(row).transpose()).collect()
        })
        .await
    }

    async fn pin(&self, name: &str, model_id: &str) -> Result<()> {
        within(SMALL, async {
            let mut transaction = self.database.begin().await?;
            let owner = self.owner(model_id, &mut transaction).await?;
            // Lock in sorted order, so that two concurrent pins cannot deadlock.
            let mut names = [name, owner.as_deref().unwrap_or(name)];
            names.sort_unstable();
            for name in names {
                self.lock_name(name, &mut transaction).await?;
            }
            if !self.drop_pin(name, &mut transaction).await? {
                let count = query("SELECT count(*) FROM estep_pins");
                let pins: i64 = count.fetch_value(&mut transaction).await?;
                self.capacity.check_pins(pins as usize)?;
            }
            self.add_pin(name, model_id, &mut transaction).await?;
            transaction.commit().await?;
            self.cache.redirect(name, Some(model_id));
            Ok(())
        })
        .await
    }

    async fn unpin(&self, name: &str) -> Result<()> {
        within(SMALL, async {
            let mut transaction = self.database.begin().await?;
            self.lock_name(name, &mut transaction).await?;
            self.name_on(name, &mut transaction).await?.ok_or_else(|| no_name(name))?;
            self.drop_pin(name, &mut transaction).await?;
            transaction.commit().await?;
            self.cache.redirect(name, None);
            Ok(())
        })
        .await
    }
}

impl SqlStore {
    pub(super) async fn name_on(
        &self,
        name: &str,
        connection: &mut Connection,
    ) -> Result<Option<Name>> {
        let select = format!("{PIN_AND_NEWEST} FROM (SELECT CAST($1 AS TEXT) AS name) AS wanted");
        read_name(&query(select).bind(searchable(name)).fetch_one(connection).await?)
    }

    /// The name whose lock guards a model against deletion and new pins: its own, or else its id.
    pub(super) async fn owner(
        &self,
        id: &str,
        connection: &mut Connection,
    ) -> Result<Option<String>> {
        let select = "SELECT coalesce(name, id) FROM estep_models WHERE id = $1";
        let row = query(select).bind(searchable(id)).fetch_optional(connection);
        Ok(row.await?.map(|row| row.try_get(0)).transpose()?)
    }

    /// Locks a name until the transaction ends. SQLite has only one writer.
    pub(super) async fn lock_name(&self, name: &str, connection: &mut Connection) -> Result<()> {
        if self.database.is_shared() {
            let lock = "SELECT 1 FROM pg_advisory_xact_lock(hashtextextended($1, 0))";
            query(lock).bind(searchable(name)).execute(connection).await?;
        }
        Ok(())
    }

    pub(super) async fn add_pin(
        &self,
        name: &str,
        model_id: &str,
        connection: &mut Connection,
    ) -> Result<()> {
        let insert = "INSERT INTO estep_pins SELECT $1, id FROM estep_models WHERE id = $2";
        let insert = query(insert).bind(name.to_owned()).bind(searchable(model_id));
        match insert.execute(connection).await? {
            0 => Err(no_model(model_id)),
            _ => Ok(()),
        }
    }

    /// Returns whether there was a pin.
    pub(super) async fn drop_pin(&self, name: &str, connection: &mut Connection) -> Result<bool> {
        let delete = query("DELETE FROM estep_pins WHERE name = $1");
        Ok(delete.bind(searchable(name)).execute(connection).await? > 0)
    }
}
