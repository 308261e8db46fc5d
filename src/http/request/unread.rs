//! A body that is still on its way, and is drained if nobody reads it.

use std::time::Duration;

use axum::body::BodyDataStream;
use axum::extract::Request;
use axum::http::header::EXPECT;
use futures_util::StreamExt;
use tokio::time::timeout;

/// How long the rest of a refused body is read and thrown away.
const LINGER: Duration = Duration::from_secs(10);

pub struct Unread {
    pub stream: Option<BodyDataStream>,
    /// Whether the client sent `Expect`, and so holds its body back until the first read.
    pub is_waiting: bool,
}

impl Unread {
    pub fn of(request: Request) -> Self {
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
