//! Leaves no deleted request in an SQLite file or its log. `secure_delete` zeroes the pages, but
//! the log keeps their earlier versions, and so does the file until a checkpoint.

use std::sync::Arc;
use std::time::Duration;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection as _, Executor, Row};
use tokio::sync::Notify;
use tokio::time::sleep;

use super::connection::Connection;
use super::pool::Pool;
use crate::error::{Error, Result};

/// The least time between checkpoints, each of which holds up the writes.
const PAUSE: Duration = Duration::from_millis(500);
/// A longer pause, since a full disk fails every checkpoint and each failure is logged.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(5);

/// Rewrites a file once, since the first release left what it deleted in free pages. That takes
/// time and room for a copy, so it has no time limit, and a failure leaves it to the next start.
pub async fn clear_free_pages(options: &SqliteConnectOptions) {
    let clear = async {
        let mut connection = options.connect().await?;
        if connection.fetch_one("PRAGMA user_version").await?.try_get::<i64, _>(0)? == 0 {
            connection.execute("VACUUM; PRAGMA user_version = 1").await?;
        }
        connection.close().await
    };
    if clear.await.map_err(Error::from).is_err() {
        tracing::warn!("the file may hold the data of old jobs until the next start");
    }
}

/// Empties the log at the start, which may follow a crash, and after each deletion.
pub async fn keep_log_empty(writers: Pool, deletions: Arc<Notify>) {
    loop {
        sleep(PAUSE).await;
        match truncate_log(&writers).await {
            Ok(true) => deletions.notified().await,
            Ok(false) => {}
            Err(_) => sleep(PAUSE_AFTER_FAILURE).await,
        }
    }
}

/// False while a reader still needs the log. That can last, as in a backup, so it waits just 50 ms.
async fn truncate_log(writers: &Pool) -> Result<bool> {
    let mut connection = Connection::new(writers).await?;
    let script = "PRAGMA busy_timeout = 50; PRAGMA wal_checkpoint(TRUNCATE)";
    let answer = connection.run(script, None).await;
    connection.run("PRAGMA busy_timeout = 5000", None).await?;
    let is_busy = answer?.rows.pop().map(|row| row.try_get::<i64, _>("busy")).transpose()?;
    Ok(is_busy == Some(0))
}
