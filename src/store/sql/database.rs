//! An open database: its pools, and the task that runs beside them.

use std::fs::File;
use std::sync::Arc;

use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::connection::Connection;
use super::failure::Failure;
use super::generation::Generation;
use super::listener::{CHANNEL, listen};
use super::pool::{Pool, Target};
use super::session::Answer;
use super::statement::Statement;
use super::timeouts::{PROBE, within};
use super::{erasure, postgres, schema, sqlite};
use crate::error::{Error, Result};

pub struct Database {
    pub readers: Pool,
    /// The connections that write. SQLite allows one writer at a time, so it gets only one.
    pub writers: Pool,
    /// Told when a job may have been queued.
    pub arrivals: Arc<Notify>,
    /// Told when a job's request is deleted.
    pub deletions: Arc<Notify>,
    /// SQLite's lock on its file.
    lock: Option<File>,
    /// PostgreSQL's listener, or the eraser of SQLite's log.
    task: JoinHandle<()>,
}

impl Database {
    /// Connects, and brings the tables up to this release's.
    pub async fn open(url: &str) -> Result<Self> {
        let (target, lock, sizes) = match url.strip_prefix("sqlite://") {
            Some(path) => {
                let path = sqlite::locate(path)?;
                (Target::Sqlite(sqlite::options(&path).into()), Some(sqlite::lock(&path)?), [4, 1])
            }
            None => {
                let options = postgres::options(url).map_err(Error::internal)?;
                (Target::Postgres(options.into()), None, [4, 6])
            }
        };
        let generation = Generation::first();
        let [readers, writers] = sizes.map(|size| Pool::new(&target, &generation, size));
        schema::migrate(&writers, lock.is_none()).await?;
        let (arrivals, deletions) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
        let task = match target {
            Target::Sqlite(options) => {
                erasure::clear_free_pages(&options).await;
                tokio::spawn(erasure::keep_log_empty(writers.clone(), deletions.clone()))
            }
            Target::Postgres(options) => {
                tokio::spawn(listen(options, generation, arrivals.clone()))
            }
        };
        Ok(Self { readers, writers, arrivals, deletions, lock, task })
    }

    /// Whether other processes may use the database too, as under PostgreSQL.
    pub fn is_shared(&self) -> bool {
        self.lock.is_none()
    }

    pub async fn reader(&self) -> Result<Connection, Failure> {
        Connection::new(&self.readers).await
    }

    pub async fn begin(&self) -> Result<Connection, Failure> {
        Connection::new(&self.writers).await?.begin().await
    }

    /// Runs one statement in an explicit transaction, to override the server's default isolation.
    pub async fn write(&self, statement: Statement) -> Result<Answer> {
        let mut transaction = self.begin().await?;
        let answer = statement.run(&mut transaction).await?;
        transaction.commit().await?;
        Ok(answer)
    }

    /// Wakes the workers of every replica. They also poll, so a lost notice only delays a job.
    pub async fn announce_job(&self) {
        self.arrivals.notify_one();
        if self.is_shared() {
            let notify = async {
                let mut connection = Connection::new(&self.writers).await?;
                Ok(connection.run(&format!("NOTIFY {CHANNEL}"), None).await?)
            };
            let _ = within(PROBE, notify).await;
        }
    }

    pub async fn close(&self) {
        self.task.abort();
        self.readers.close().await;
        self.writers.close().await;
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.task.abort();
    }
}
