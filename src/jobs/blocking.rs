//! Work on blocking threads, and its cancellation.

use crate::em::Control;
use crate::error::{Error, Result};

/// Cancels a computation when the future that waits for it is dropped, as on a hang-up.
pub struct CancelOnDrop(pub Control);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Runs `work` on a blocking thread. A panic there becomes an error here, and harms nothing else.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let span = tracing::Span::current();
    let outcome = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    outcome.unwrap_or_else(|_| Err(Error::panicked()))
}
