//! Reads a request's body within the limit.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{BodyDataStream, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::header::EXPECT;
use futures_util::StreamExt;

use super::App;
use super::params::Params;
use super::unpack::{Envelope, Received};
use crate::error::{Code, Error, Result};
use crate::limits::Limits;

/// How long the rest of a refused body is read and thrown away.
const LINGER: Duration = Duration::from_secs(10);

/// A body that has not been read, so that a handler can refuse a request before it takes memory.
pub struct Upload {
    stream: Option<BodyDataStream>,
    declared_bytes: usize,
    envelope: Envelope,
    /// The client sends nothing until the first read tells it to.
    is_waiting: bool,
}

impl FromRequest<App> for Upload {
    type Rejection = Infallible;

    async fn from_request(request: Request, app: &App) -> Result<Self, Infallible> {
        Ok(Self {
            is_waiting: request.headers().contains_key(EXPECT),
            declared_bytes: usize::try_from(request.body().size_hint().lower())
                .unwrap_or(usize::MAX),
            envelope: Envelope::new(request.headers(), Params::of(request.uri()).0, app.limits),
            stream: Some(request.into_body().into_data_stream()),
        })
    }
}

impl Upload {
    pub async fn read(mut self) -> Result<Received> {
        check_size(self.declared_bytes, &self.envelope.limits)?;
        self.is_waiting = false;
        let mut bytes = Vec::with_capacity(self.declared_bytes);
        while let Some(stream) = &mut self.stream {
            match stream.next().await {
                None => self.stream = None,
                Some(Ok(chunk)) => {
                    check_size(bytes.len() + chunk.len(), &self.envelope.limits)?;
                    bytes.extend_from_slice(&chunk);
                }
                Some(Err(_)) => {
                    return Err(Error::new(Code::MalformedBody, "the body was cut short"));
                }
            }
        }
        Ok(Received { envelope: self.envelope.clone(), bytes })
    }
}

pub fn check_size(bytes: usize, limits: &Limits) -> Result<()> {
    if bytes <= limits.body_bytes {
        return Ok(());
    }
    let detail =
        format!("the body is over {} bytes; send less, or raise --max-body", limits.body_bytes);
    Err(Error::new(Code::BodyTooLarge, detail))
}

/// Most clients read no answer until they have sent everything. If the connection closed on
/// them first, they would see a reset in place of the problem document.
impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(mut stream) = self.stream.take().filter(|_| !self.is_waiting)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let discard = async move { while let Some(Ok(_)) = stream.next().await {} };
            runtime.spawn(tokio::time::timeout(LINGER, discard));
        }
    }
}
