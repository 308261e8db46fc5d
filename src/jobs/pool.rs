//! A bounded pool of fits behind a bounded queue.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use super::{CancelOnDrop, blocking};
use crate::em::Control;
use crate::error::{Code, Error, Result};

#[derive(Clone, Copy, Debug)]
pub struct PoolSize {
    /// Fits that run at once.
    pub workers: u16,
    /// Fits that may wait, or still be uploading.
    pub queue: u16,
    /// Threads of each fit.
    pub threads: u16,
}

/// A place among the running and waiting fits. It is taken before the body is read, and the
/// computation itself owns it, so it is free again only when the memory is.
pub struct Ticket(#[expect(dead_code, reason = "held for its drop")] OwnedSemaphorePermit);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Open,
    Draining,
    Stopped,
}

pub struct FitPool {
    size: PoolSize,
    tickets: Arc<Semaphore>,
    workers: Arc<Semaphore>,
    phase: watch::Sender<Phase>,
}

impl FitPool {
    pub fn new(size: PoolSize) -> Self {
        Self {
            size,
            tickets: Arc::new(Semaphore::new(usize::from(size.workers) + usize::from(size.queue))),
            workers: Arc::new(Semaphore::new(size.workers.into())),
            phase: watch::Sender::new(Phase::Open),
        }
    }

    pub fn check_open(&self) -> Result<()> {
        if *self.phase.borrow() == Phase::Open { Ok(()) } else { Err(draining()) }
    }

    pub fn admit(&self) -> Result<Ticket> {
        self.check_open()?;
        self.tickets.clone().try_acquire_owned().map(Ticket).map_err(|_| {
            Error::new(
                Code::QueueFull,
                "the queue of fits is full; try again shortly, or raise --max-queue",
            )
        })
    }

    /// Waits for a worker, calls `on_start`, and runs `work`. Dropping the future cancels it.
    pub async fn run<T: Send + 'static>(
        &self,
        ticket: Ticket,
        control: &Control,
        on_start: impl FnOnce(),
        work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _cancel = CancelOnDrop(control.clone());
        let (control, threads) = (control.clone(), self.size.threads.into());
        let run = async {
            let worker = self.workers.clone().acquire_owned().await.map_err(|_| draining())?;
            on_start();
            blocking(move || {
                let _held = (ticket, worker);
                // Threads of its own: in a shared pool, one fit's long task could hold up
                // another fit past its time limit.
                let threads = rayon::ThreadPoolBuilder::new().num_threads(threads);
                let threads = threads.thread_name(|index| format!("fit-{index}")).build();
                let threads = threads.map_err(Error::internal)?;
                let span = tracing::Span::current();
                threads.install(|| span.in_scope(|| work(&control)))
            })
            .await
        };
        let mut phase = self.phase.subscribe();
        tokio::select! {
            outcome = run => outcome,
            _ = phase.wait_for(|&phase| phase == Phase::Stopped) => Err(draining()),
        }
    }

    /// Refuses new fits, gives the admitted ones `grace` to end, and then fails the rest.
    pub async fn drain(&self, grace: Duration) {
        self.phase.send_replace(Phase::Draining);
        let all = u32::from(self.size.workers) + u32::from(self.size.queue);
        if tokio::time::timeout(grace, self.tickets.acquire_many(all)).await.is_err() {
            tracing::warn!("stopping the fits that outlasted the grace period");
        }
        self.phase.send_replace(Phase::Stopped);
    }
}

fn draining() -> Error {
    Error::new(Code::Draining, "the server is shutting down; send the request again")
}
