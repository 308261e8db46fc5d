//! `/jobs`: fits in the background.

use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use serde::Serialize;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use super::fit;
use crate::em::Progress;
use crate::error::{Code, Error, Result};
use crate::formats::{Payload, json};
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::request::params::{Paging, Params};
use crate::http::response::problem::Problem;
use crate::jobs::{blocking, instrumented};
use crate::operations::FitRequest;
use crate::store::{Idempotency, Job, Status, Submission};

const EVENT_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Serialize, ToSchema)]
#[schema(as = Job)]
pub struct JobBody {
    id: String,
    status: Status,
    progress: Progress,
    /// Set once the job has succeeded.
    #[schema(required)]
    model_id: Option<String>,
    /// Set once the job has failed: what `POST /fit` would have answered.
    #[schema(required)]
    error: Option<Problem>,
    #[schema(value_type = String, format = DateTime)]
    created_at: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    started_at: Option<Timestamp>,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    finished_at: Option<Timestamp>,
}

impl From<Job> for JobBody {
    fn from(job: Job) -> Self {
        let Job { id, status, progress, model_id, error, created_at, started_at, finished_at } =
            job;
        let error = error.map(Problem::from);
        Self { id, status, progress, model_id, error, created_at, started_at, finished_at }
    }
}

#[derive(Serialize, ToSchema)]
pub struct JobList {
    items: Vec<JobBody>,
    /// The `cursor` of the following page, or null on the last.
    #[schema(required)]
    next: Option<String>,
}

/// Fit a model in the background
///
/// The request is that of `POST /fit`, and is checked before the answer.
#[utoipa::path(
    post, path = "/jobs", operation_id = "create_job", tag = "fitting",
    params((
        "Idempotency-Key" = Option<String>, Header, nullable = false,
        description = "The same key and body give the same job, until it expires",
    )),
    request_body = FitRequest,
    responses((
        status = 202, description = "The job", body = JobBody,
        headers(("Location" = String, description = "The job's path")),
    )),
)]
pub async fn create(
    State(app): State<App>,
    headers: HeaderMap,
    upload: Upload,
) -> Result<Response> {
    let key = idempotency_key(&headers)?;
    let ticket = fit::admit(&app).await;
    // A retry must find its job even when the queue is full, as it may well be of that job.
    let is_retry = match (&key, &ticket) {
        (Some(key), Err(_)) => app.store.knows_key(key).await?,
        _ => false,
    };
    if let (Err(refusal), false) = (&ticket, is_retry) {
        return Err(refusal.clone());
    }
    let (body, limits) = upload.read().await?;
    let (body, idempotency) = blocking(move || {
        let body = body.open(RequestKind::Fit)?;
        let idempotency = key.map(|key| Idempotency { key, fingerprint: fingerprint(&body) });
        Ok((body, idempotency))
    })
    .await?;
    if let Some(idempotency) = &idempotency
        && let Some(job) = app.store.repeated_job(idempotency).await?
    {
        return Ok(accepted(job));
    }
    let (ticket, fit, submission) =
        fit::prepare(&app, ticket?, body, &limits, Submission::new).await?;
    let work = instrumented(fit, Duration::ZERO, app.metrics.clone());
    let job = app.background.submit((ticket, work), idempotency, submission).await?;
    limits.release_body();
    Ok(accepted(job))
}

/// A hash of the request's content, since a retry may be packed with another multipart boundary.
fn fingerprint(payload: &Payload) -> [u8; 32] {
    let mut hash = Sha256::new().chain_update(&payload.fields);
    if let Some(file) = &payload.file {
        hash.update([0, file.format as u8]);
        hash.update(&file.bytes);
    }
    hash.finalize().into()
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(value) = headers.get("idempotency-key") else { return Ok(None) };
    let key = value.to_str().ok().filter(|key| (1..=255).contains(&key.len()));
    let detail = "an Idempotency-Key has 1 to 255 printable ASCII characters";
    key.map(|key| Some(key.to_owned())).ok_or_else(|| Error::new(Code::MalformedRequest, detail))
}

fn accepted(job: Job) -> Response {
    let location = [(LOCATION, format!("/jobs/{}", job.id))];
    (StatusCode::ACCEPTED, location, Json(JobBody::from(job))).into_response()
}

/// List jobs, newest first
#[utoipa::path(
    get, path = "/jobs", operation_id = "list_jobs", tag = "fitting",
    params(Paging, ("status" = Option<Status>, Query, description = "Only jobs in this state")),
    responses((status = 200, description = "A page of jobs", body = JobList)),
)]
pub async fn list(State(app): State<App>, params: Params) -> Result<Json<JobList>> {
    params.allow(&["limit", "cursor", "status"])?;
    let status = params.text("status").map(json::read_word).transpose()?;
    let listing = app.store.jobs(status, params.page()?).await?;
    let items = listing.items.into_iter().map(JobBody::from).collect();
    Ok(Json(JobList { items, next: listing.next.map(|cursor| cursor.to_string()) }))
}

/// Get a job
#[utoipa::path(
    get, path = "/jobs/{id}", operation_id = "get_job", tag = "fitting",
    params(("id" = String, Path, description = "The job's id")),
    responses((status = 200, description = "The job", body = JobBody)),
)]
pub async fn get(State(app): State<App>, Path(id): Path<String>) -> Result<Json<JobBody>> {
    Ok(Json(app.store.job(&id).await?.into()))
}

/// Cancel a job
///
/// A finished job stays as it is.
#[utoipa::path(
    delete, path = "/jobs/{id}", operation_id = "cancel_job", tag = "fitting",
    params(("id" = String, Path, description = "The job's id")),
    responses((status = 200, description = "The job", body = JobBody)),
)]
pub async fn cancel(State(app): State<App>, Path(id): Path<String>) -> Result<Json<JobBody>> {
    Ok(Json(app.background.cancel(&id).await?.into()))
}

/// Follow a job
///
/// Server-sent events. The data of each is the whole job, and the last holds its final state.
#[utoipa::path(
    get, path = "/jobs/{id}/events", operation_id = "follow_job", tag = "fitting",
    params(("id" = String, Path, description = "The job's id")),
    responses((status = 200, description = "The events", content_type = "text/event-stream", body = serde_json::Value)),
)]
pub async fn events(State(app): State<App>, Path(id): Path<String>) -> Result<Response> {
    let first = app.store.job(&id).await?;
    let states = futures_util::stream::unfold((first, false), move |(mut job, is_sent)| {
        let store = app.store.clone();
        async move {
            if is_sent {
                let sent = job.clone();
                while job == sent {
                    (!sent.status.is_final()).then_some(())?;
                    tokio::time::sleep(EVENT_INTERVAL).await;
                    match store.job(&sent.id).await {
                        Err(error) if error.code == Code::StoreUnavailable => {}
                        outcome => job = outcome.ok()?,
                    }
                }
            }
            Some((Event::default().json_data(JobBody::from(job.clone())), (job, true)))
        }
    });
    // Without this header nginx holds the events back until its buffer is full.
    let unbuffered = [("x-accel-buffering", "no")];
    Ok((unbuffered, Sse::new(states).keep_alive(KeepAlive::default())).into_response())
}
