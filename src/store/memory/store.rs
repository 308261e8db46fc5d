//! What the memory store holds.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use parking_lot::{Mutex, MutexGuard, RwLock};
use tokio::sync::Notify;

use super::ordered_map::OrderedMap;
use crate::contract::Model;
use crate::error::Result;
use crate::store::traits::{Durable, Health};
use crate::store::{Capacity, Idempotency, Job, Store, Usage};

pub struct MemoryStore {
    pub(super) capacity: Capacity,
    pub(super) models: RwLock<Models>,
    /// `jobs` is locked before `models`, where both are.
    pub(super) jobs: Mutex<Jobs>,
    pub(super) arrivals: Notify,
}

#[derive(Default)]
pub(super) struct Models {
    pub(super) by_id: OrderedMap<Arc<Model>>,
    /// The ids under each name, oldest first.
    pub(super) versions: HashMap<String, Vec<String>>,
    /// The id that each pinned name stands for.
    pub(super) pins: HashMap<String, String>,
    pub(super) bytes: usize,
}

#[derive(Default)]
pub(super) struct Jobs {
    pub(super) by_id: OrderedMap<Entry>,
    pub(super) queue: VecDeque<String>,
    pub(super) ids_by_key: HashMap<String, String>,
    /// The finished jobs, in the order in which they ended.
    pub(super) finished: VecDeque<(Instant, String)>,
}

pub(super) struct Entry {
    pub(super) job: Job,
    pub(super) idempotency: Option<Idempotency>,
    pub(super) attempt: i64,
}

impl MemoryStore {
    pub fn new(capacity: Capacity) -> Self {
        Self {
            capacity,
            models: RwLock::default(),
            jobs: Mutex::default(),
            arrivals: Notify::new(),
        }
    }

    /// The jobs, less those that have expired.
    pub(super) fn live_jobs(&self) -> MutexGuard<'_, Jobs> {
        let mut jobs = self.jobs.lock();
        loop {
            let is_crowded = jobs.finished.len() > self.capacity.finished_jobs;
            let has_expired = |(ended, _): &mut (Instant, _)| {
                is_crowded || ended.elapsed() >= self.capacity.job_lifetime
            };
            let Some((_, id)) = jobs.finished.pop_front_if(has_expired) else { return jobs };
            if let Some(Entry { idempotency: Some(idempotency), .. }) = jobs.by_id.remove(&id) {
                jobs.ids_by_key.remove(&idempotency.key);
            }
        }
    }
}

impl Store for MemoryStore {
    fn durable(&self) -> Option<&dyn Durable> {
        None
    }
}

#[async_trait]
impl Health for MemoryStore {
    async fn ping(&self) -> Result<()> {
        Ok(())
    }

    async fn usage(&self) -> Result<Usage> {
        let queued_jobs = self.live_jobs().queue.len();
        let models = self.models.read();
        Ok(Usage { models: models.by_id.len(), model_bytes: models.bytes, queued_jobs })
    }
}
