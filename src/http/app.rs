//! What the handlers share.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde_json::Value;

use super::Access;
use crate::budget::Budget;
use crate::jobs::{Background, FitPool, KeyedMutex, ScoringPool};
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::store::Store;

pub struct AppState {
    pub limits: Limits,
    pub budget: Arc<Budget>,
    /// How long a client may keep the server waiting.
    pub idle: Duration,
    pub access: Access,
    pub metrics: Arc<Metrics>,
    pub store: Arc<dyn Store>,
    pub fits: Arc<FitPool>,
    pub background: Arc<Background>,
    pub scoring: ScoringPool,
    /// The OpenAPI description. It is handed in, since it is made from the handlers that serve it.
    pub description: fn() -> &'static Value,
    /// Whether the delay between SIGTERM and draining has begun.
    pub is_shutting_down: Arc<AtomicBool>,
    /// A lock for each name that is being updated.
    pub update_locks: KeyedMutex,
    /// How many updated versions of a name are kept by default.
    pub keep_versions: NonZeroUsize,
}

pub type App = Arc<AppState>;
