//! How much a store may hold, and how much it does.

use std::time::Duration;

use crate::error::{Code, Error, Result};

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub models: usize,
    pub model_bytes: usize,
    /// The finished jobs that are kept. Past this many, the oldest expire early.
    pub finished_jobs: usize,
    pub job_lifetime: Duration,
    /// The length of a durable store's queue. In memory, tickets bound the queue.
    pub queued_jobs: usize,
    /// How long a claim in a durable store lasts without a renewal.
    pub lease: Duration,
    /// The memory for models read from a durable store.
    pub cache_bytes: usize,
}

impl Capacity {
    /// Checks for room beside `models` stored models. `bytes` includes the new model.
    pub(super) fn check(&self, models: usize, bytes: usize) -> Result<()> {
        let flag = if models >= self.models {
            "--max-models"
        } else if bytes > self.model_bytes {
            "--max-store"
        } else {
            return Ok(());
        };
        let detail = format!("the store has no room for this model; delete some, or raise {flag}");
        Err(Error::new(Code::StoreFull, detail))
    }

    /// Checks for room beside `pins` pinned names.
    pub(super) fn check_pins(&self, pins: usize) -> Result<()> {
        let detail = "the store has no room for this pin; unpin some names, or raise --max-models";
        (pins < self.models).then_some(()).ok_or_else(|| Error::new(Code::StoreFull, detail))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Usage {
    pub models: usize,
    pub model_bytes: usize,
    pub queued_jobs: usize,
}
