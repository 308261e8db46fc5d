//! Reads a request's body within the limits of size, memory and time.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::HttpBody;
use axum::extract::{FromRequest, Request};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

use super::params::Params;
use super::unpack::{Envelope, Received};
use super::unread::Unread;
use crate::error::{Code, Error, Result};
use crate::http::App;
use crate::limits::Limits;
use crate::numeric::with_huge_pages;

/// The slowest upload that is accepted, after a grace period of one idle timeout.
const BYTES_A_SECOND: f64 = 65_536.0;

/// A body that has not been read, so that a handler can refuse a request before it takes memory.
pub struct Upload {
    unread: Unread,
    declared_bytes: usize,
    envelope: Envelope,
    idle: Duration,
}

impl FromRequest<App> for Upload {
    type Rejection = Infallible;

    async fn from_request(request: Request, app: &App) -> Result<Self, Infallible> {
        let limits = request.extensions().get::<Limits>().unwrap_or(&app.limits).clone();
        Ok(Self {
            declared_bytes: usize::try_from(request.body().size_hint().lower())
                .unwrap_or(usize::MAX),
            envelope: Envelope::new(request.headers(), Params::of(request.uri()).0, limits),
            idle: app.idle,
            unread: Unread::of(request),
        })
    }
}

impl Upload {
    /// The whole body, and its request's limits.
    pub async fn read(self) -> Result<(Received, Limits)> {
        let Self { mut unread, declared_bytes, envelope, idle } = self;
        envelope.limits.check_body(declared_bytes)?;
        unread.is_waiting = false;
        // The spare room is for the query's fields, since a buffer in huge pages grows by a copy.
        let mut bytes = with_huge_pages(declared_bytes + declared_bytes / 256);
        let started = Instant::now();
        while let Some(stream) = &mut unread.stream {
            let earned = Duration::from_secs_f64(bytes.len() as f64 / BYTES_A_SECOND);
            match timeout_at((started + earned).min(Instant::now()) + idle, stream.next()).await {
                Ok(None) => unread.stream = None,
                Ok(Some(Ok(chunk))) => {
                    envelope.limits.check_body(bytes.len() + chunk.len())?;
                    bytes.extend_from_slice(&chunk);
                }
                Ok(Some(Err(_))) => {
                    return Err(Error::new(Code::MalformedBody, "the body was cut short"));
                }
                Err(_) => {
                    unread.stream = None;
                    let detail =
                        "the body came too slowly; send 64 KiB a second, or raise --idle-timeout-s";
                    return Err(Error::new(Code::UploadTimeout, detail));
                }
            }
        }
        let limits = envelope.limits.clone();
        Ok((Received { envelope, bytes }, limits))
    }
}
