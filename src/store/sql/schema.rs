//! Brings a database up to this release's tables, or refuses one from a newer release.

use super::connection::Connection;
use super::failure::{Failure, NOT_PERMITTED};
use super::pool::Pool;
use super::statement::query;
use crate::error::{Error, Result};

/// The store's version is the number of these that have run. A released one never changes.
const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql"), include_str!("migrations/2.sql")];

/// Errors quote the database's own message, which at start-up can hold no user's data.
pub async fn migrate(writers: &Pool, is_postgres: bool) -> Result<()> {
    let (mut transaction, version) = begin(writers, is_postgres).await.map_err(Error::internal)?;
    let latest = MIGRATIONS.len();
    if version > latest {
        return Err(Error::unsupported(format!(
            "it has version {version}, and this estep reads up to {latest}; \
             it was left as it is, so run a newer estep"
        )));
    }
    match upgrade(version, &mut transaction).await {
        Err(refusal) if refusal.is(NOT_PERMITTED) => {
            return Err(Error::unsupported(format!(
                "it has version {version}, this estep needs {latest}, and this role may not \
                 migrate it ({refusal}); start estep once as the tables' owner"
            )));
        }
        outcome => outcome.map_err(Error::internal)?,
    }
    transaction.commit().await.map_err(Error::internal)?;
    if !is_postgres {
        let mut connection = Connection::new(writers).await.map_err(Error::internal)?;
        connection.run("PRAGMA journal_mode = WAL", None).await.map_err(Error::internal)?;
    }
    Ok(())
}

/// Finds the version by reading alone. Even `CREATE TABLE IF NOT EXISTS` needs the right to create.
async fn begin(writers: &Pool, is_postgres: bool) -> Result<(Connection, usize), Failure> {
    let mut transaction = Connection::new(writers).await?.begin().await?;
    let tables = if is_postgres {
        // Replicas that start together take turns. The number spells "estep".
        let lock = query("SELECT 1 FROM pg_advisory_xact_lock(435728835952)");
        lock.execute(&mut transaction).await?;
        "pg_tables WHERE schemaname = current_schema() AND tablename"
    } else {
        "sqlite_schema WHERE name"
    };
    let find = query(format!("SELECT 1 FROM {tables} = 'estep_versions'"));
    if find.fetch_optional(&mut transaction).await?.is_none() {
        return Ok((transaction, 0));
    }
    let latest = query("SELECT coalesce(max(version), 0) FROM estep_versions");
    let version: i64 = latest.fetch_value(&mut transaction).await?;
    Ok((transaction, version as usize))
}

async fn upgrade(from: usize, transaction: &mut Connection) -> Result<(), Failure> {
    if from == 0 {
        let create = "CREATE TABLE IF NOT EXISTS estep_versions (version BIGINT PRIMARY KEY)";
        transaction.run(create, None).await?;
    }
    for (version, statements) in (1_i64..).zip(MIGRATIONS).skip(from) {
        transaction.run(statements, None).await?;
        query("INSERT INTO estep_versions VALUES ($1)").bind(version).execute(transaction).await?;
    }
    Ok(())
}
