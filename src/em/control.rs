//! Cancellation, the deadline and progress: all that a fit shares with the outside.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Why a computation ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    TimeLimit,
    Canceled,
    /// A numerical failure, such as a sum that is not finite. This ends one start, not the job.
    Breakdown,
}

impl Halt {
    /// Turns a breakdown into `None`, since it ends one attempt and not the job.
    pub fn unless_breakdown<T>(outcome: Result<T, Self>) -> Result<Option<T>, Self> {
        match outcome {
            Err(Self::Breakdown) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Ignores a time limit, for work whose partial result is useful. The next check reports it.
    pub fn unless_time_limit(outcome: Result<(), Self>) -> Result<(), Self> {
        if outcome == Err(Self::TimeLimit) { Ok(()) } else { outcome }
    }
}

/// How far a fit has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Progress {
    /// Candidate models finished so far.
    pub candidates_done: usize,
    pub candidates: usize,
    /// E+M updates so far, over all starts and candidates.
    pub iterations: usize,
    /// The highest log-likelihood so far of the current candidate. While large data are searched on a
    /// subsample, it is an estimate.
    pub log_likelihood: Option<f64>,
    pub elapsed_ms: f64,
}

#[derive(Default)]
struct Shared {
    canceled: AtomicBool,
    progress: Mutex<Progress>,
}

/// Clones share their cancellation and progress.
#[derive(Clone, Default)]
pub struct Control {
    shared: Arc<Shared>,
    deadline: Option<Instant>,
}

impl Control {
    pub fn with_time_limit(&self, limit: Duration) -> Self {
        Self { shared: self.shared.clone(), deadline: Instant::now().checked_add(limit) }
    }

    /// Removes the deadline, for the short steps that must run for there to be a model at all.
    pub fn without_time_limit(&self) -> Self {
        Self { shared: self.shared.clone(), deadline: None }
    }

    pub fn cancel(&self) {
        self.shared.canceled.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn check(&self) -> Result<(), Halt> {
        if self.shared.canceled.load(Ordering::Relaxed) {
            Err(Halt::Canceled)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Halt::TimeLimit)
        } else {
            Ok(())
        }
    }

    pub fn progress(&self) -> Progress {
        self.shared.progress.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn report(&self, update: impl FnOnce(&mut Progress)) {
        update(&mut self.shared.progress.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub(super) fn report_iterations(&self, iterations: usize, log_likelihood: f64) {
        self.report(|progress| {
            progress.iterations += iterations;
            let best = progress.log_likelihood.get_or_insert(log_likelihood);
            *best = best.max(log_likelihood);
        });
    }
}
