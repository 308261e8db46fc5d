//! The record of a background fit.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::contract::Model;
use crate::em::Progress;
use crate::error::{Code, Error, Result, quote};
use crate::formats::Payload;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = JobStatus)]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Canceled,
}

impl Status {
    pub fn is_final(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    pub id: String,
    pub status: Status,
    pub progress: Progress,
    pub model_id: Option<String>,
    pub error: Option<Error>,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
}

/// A client's `Idempotency-Key`, and the hash of the body that it came with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Idempotency {
    pub key: String,
    pub fingerprint: [u8; 32],
}

impl Idempotency {
    /// Checks the fingerprint against `first`, which the key first came with.
    pub(super) fn check(&self, first: &[u8]) -> Result<()> {
        let detail =
            "this Idempotency-Key is in use for a different body; use a new key for a new request";
        (self.fingerprint == first)
            .then_some(())
            .ok_or_else(|| Error::new(Code::IdempotencyConflict, detail))
    }
}

/// All that it takes to run a job, on any replica and after any restart.
#[derive(Clone, Debug, PartialEq)]
pub struct Submission {
    pub payload: Payload,
    /// The export of the model that `init` or `like` named, since it may be replaced or deleted.
    pub parent: Option<String>,
}

impl Submission {
    pub fn new(payload: Payload, parent: Option<&Model>) -> Result<Self> {
        let parent = parent.map(|model| serde_json::to_string(&model.document)).transpose();
        Ok(Self { payload, parent: parent.map_err(Error::internal)? })
    }
}

/// A worker's hold on a job. It ends with the job, or when a later claim is made.
#[derive(Clone, Debug)]
pub struct Claim {
    pub id: String,
    pub attempt: i64,
    /// How often the job's lease has run out.
    pub interruptions: i64,
    pub waited: Duration,
}

pub fn no_job(id: &str) -> Error {
    Error::new(Code::JobNotFound, format!("no job has the id {}; finished jobs expire", quote(id)))
}
