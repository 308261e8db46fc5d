//! Time limits, since a database that hangs must not hang its callers.

use std::time::Duration;

use crate::error::{Code, Error, Result};

/// The time limit of a probe.
pub const PROBE: Duration = Duration::from_secs(2);
/// The time limit of a small statement.
pub const SMALL: Duration = Duration::from_secs(10);
/// The time limit of a statement that moves a body or a model.
pub const LARGE: Duration = Duration::from_secs(120);

pub async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(limit, work).await.unwrap_or_else(|_| Err(unavailable()))
}

pub fn unavailable() -> Error {
    Error::new(Code::StoreUnavailable, "the store does not answer; try again shortly")
}
