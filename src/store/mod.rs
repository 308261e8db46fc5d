//! Where models and jobs are kept.

mod capacity;
mod job;
mod memory;
mod model;
mod name;
mod paging;
mod sql;
mod traits;

#[cfg(test)]
pub mod fixtures;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use capacity::{Capacity, Usage};
pub use job::{Claim, Idempotency, Job, Status, Submission};
pub use model::CompareAndSwap;
pub use name::Name;
pub use paging::{Listing, Page};
pub use traits::Store;

use crate::error::{Error, Result};

/// Opens `memory`, `sqlite://PATH` or `postgres://...`.
pub async fn open(url: &str, capacity: Capacity) -> Result<Arc<dyn Store>> {
    match url.split_once("://") {
        None if url == "memory" => Ok(Arc::new(memory::MemoryStore::new(capacity))),
        Some(("sqlite" | "postgres" | "postgresql", _)) => {
            Ok(Arc::new(sql::SqlStore::open(url, capacity).await?))
        }
        _ => Err(Error::unsupported("--store is `memory`, `sqlite://PATH` or `postgres://...`")),
    }
}
