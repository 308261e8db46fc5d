//! Reads a request's body within the limits of size, memory and time.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{BodyDataStream, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::header::EXPECT;
use futures_util::StreamExt;
use tokio::time::{Instant, timeout, timeout_at};

use super::App;
use super::params::Params;
use super::unpack::{Envelope, Received};
use crate::error::{Code, Error, Result};
use crate::limits::Limits;

/// How long the rest of a refused body is read and thrown away.
const LINGER: Duration = Duration::from_secs(10);
/// The least pace of an upload, after a first allowance of the idle timeout.
const BYTES_A_SECOND: f64 = 65_536.0;

/// A body that has not been read, so that a handler can refuse a request before it takes memory.
pub struct Upload {
    unread: Unread,
    declared_bytes: usize,
    envelope: Envelope,
    idle: Duration,
}

struct Unread {
    stream: Option<BodyDataStream>,
    /// The client sends nothing until the first read tells it to.
    is_waiting: bool,
}

impl Unread {
    fn of(request: Request) -> Self {
        let is_waiting = request.headers().contains_key(EXPECT);
        Self { is_waiting, stream: Some(request.into_body().into_data_stream()) }
    }
}

/// Most clients read no answer until they have sent everything. If the connection closed on
/// them first, they would see a reset in place of the problem document.
impl Drop for Unread {
    fn drop(&mut self) {
        if let Some(mut stream) = self.stream.take().filter(|_| !self.is_waiting)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let discard = async move { while let Some(Ok(_)) = stream.next().await {} };
            runtime.spawn(timeout(LINGER, discard));
        }
    }
}

pub fn discard(request: Request) {
    drop(Unread::of(request));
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
    pub async fn read(self) -> Result<Received> {
        let Self { mut unread, declared_bytes, envelope, idle } = self;
        envelope.limits.check_body(declared_bytes)?;
        unread.is_waiting = false;
        let (mut bytes, started) = (Vec::with_capacity(declared_bytes), Instant::now());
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
        Ok(Received { envelope, bytes })
    }
}
