//! Time limits, since a database that hangs must not hang its callers.
//!
//! They bound silence, and not the whole of a transfer: a slow link is not a dead one.

use std::time::Duration;

use crate::error::{Code, Error, Result};

/// The time limit of a probe.
pub const PROBE: Duration = Duration::from_secs(2);
/// The time limit of a sign of life: a ping, a rollback, or a new connection.
pub const PING: Duration = Duration::from_secs(5);
/// The time limit of a small statement, and of any on a connection that is thought dead.
pub const SMALL: Duration = Duration::from_secs(10);
/// The time limit of a statement that may keep the database busy, such as storing a large value.
pub const LARGE: Duration = Duration::from_secs(120);

pub async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(limit, work).await.unwrap_or_else(|_| Err(unavailable()))
}

pub fn unavailable() -> Error {
    Error::new(Code::StoreUnavailable, "the store does not answer; try again shortly")
}
