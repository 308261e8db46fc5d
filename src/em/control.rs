//! Cancellation, the deadline and progress: all that a fit shares with the outside.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Code, Error};

/// Why a computation ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    TimeLimit,
    Canceled,
    /// The numbers left the range where they mean anything. This ends one start, not the job.
    Breakdown,
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Canceled => Self::new(Code::Interrupted, "the work was canceled"),
            Halt::TimeLimit => Self::new(
                Code::LimitExceeded,
                "the work ran past the time limit; send fewer rows, or raise --max-time-ms",
            ),
            Halt::Breakdown => Self::new(
                Code::NoEstimate,
                "no finite likelihood was found; check that `init` lies near the data, \
                 and that no column holds extreme stand-ins for missing values",
            ),
        }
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
    /// The highest so far for the current candidate. While large data are searched on a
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

    /// For the little work without which there would be no model to return.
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
}
