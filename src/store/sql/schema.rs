//! Brings a database up to this release's tables, or refuses one from a newer release.

use sqlx::Row;

use super::database::Database;
use crate::error::{Error, Result};

/// The store's version is the number of these that have run. A released one never changes.
const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql"), include_str!("migrations/2.sql")];

pub async fn migrate(database: &Database) -> Result<()> {
    // At start-up the database's own words are the best clue, and hold no user's data.
    let version = run(database).await.map_err(Error::internal)?;
    if version > MIGRATIONS.len() {
        return Err(Error::unsupported(format!(
            "it has version {version}, and this estep reads up to {}; it was left as it is, so run a newer estep",
            MIGRATIONS.len()
        )));
    }
    if !database.is_shared() {
        database
            .query("PRAGMA journal_mode = WAL")
            .execute(&database.writers)
            .await
            .map_err(Error::internal)?;
    }
    Ok(())
}

/// Runs the missing migrations, and returns the version that the database had.
async fn run(database: &Database) -> Result<usize, sqlx::Error> {
    let mut transaction = database.writers.begin().await?;
    if database.is_shared() {
        // Replicas that start together take turns. The number spells "estep".
        sqlx::raw_sql("DO $$ BEGIN PERFORM pg_advisory_xact_lock(435728835952); END $$")
            .execute(&mut *transaction)
            .await?;
    }
    let create = "CREATE TABLE IF NOT EXISTS estep_versions (version BIGINT PRIMARY KEY)";
    database.query(create).execute(&mut *transaction).await?;
    let latest = database.query("SELECT coalesce(max(version), 0) FROM estep_versions");
    let found = latest.fetch_one(&mut *transaction).await?.try_get::<i64, _>(0)? as usize;
    for (version, statements) in (1_i64..).zip(MIGRATIONS).skip(found) {
        sqlx::raw_sql(database.text(statements)).execute(&mut *transaction).await?;
        database
            .query("INSERT INTO estep_versions VALUES ($1)")
            .bind(version)
            .execute(&mut *transaction)
            .await?;
    }
    transaction.commit().await.map(|()| found)
}
