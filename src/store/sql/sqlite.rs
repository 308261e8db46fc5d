//! SQLite's words and connections, and the lock on its file.

use std::fs::File;
use std::path::{Path, PathBuf};

use sqlx::ConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteSynchronous};

use super::generation::Generation;
use super::session::{Dialect, Session};
use crate::error::{Error, Result};

const DIALECT: Dialect = Dialect {
    words: [
        ("{now}", "CAST(unixepoch('subsec') * 1000 AS INTEGER)"),
        ("{skip_locked}", ""),
        ("{serial}", "INTEGER PRIMARY KEY AUTOINCREMENT"),
        ("{bytes}", "BLOB"),
        ("{postgres_only}", "--"),
        ("{sqlite_only}", ""),
    ],
    begin: "BEGIN",
};

pub fn locate(path: &str) -> Result<PathBuf> {
    if path == ":memory:" || path.contains('?') {
        return Err(Error::unsupported("`sqlite://` takes a file's path, and no options"));
    }
    // Resolve links, or two servers could reach one file by two paths and each get a lock.
    std::fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map_err(Error::internal)
}

pub fn options(path: &Path) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(path)
        .create_if_missing(true)
        .synchronous(SqliteSynchronous::Full)
        .pragma("journal_size_limit", "16777216")
        .pragma("secure_delete", "ON")
        .disable_statement_logging()
}

pub async fn connect(
    options: &SqliteConnectOptions,
    generation: Generation,
) -> sqlx::Result<Session> {
    let driver = Box::new(options.connect().await?);
    Ok(Session { driver, dialect: &DIALECT, generation, is_pooled: false })
}

/// Keeps a second server off the file, for as long as the result is held.
pub fn lock(database: &Path) -> Result<File> {
    let path = database.with_added_extension("lock");
    let file = File::options().create(true).append(true).open(&path);
    let file = file.map_err(|cause| {
        Error::internal(format_args!("cannot write {}: {cause}", path.display()))
    })?;
    file.try_lock()
        .map_err(|_| Error::internal("another estep has this file; replicas need PostgreSQL"))?;
    Ok(file)
}
