//! A bounded pool of fits behind a bounded queue.

use std::borrow::Borrow;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use super::blocking::{CancelOnDrop, blocking};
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
/// computation owns it, so it is released only when the fit's memory is.
pub struct Ticket(#[expect(dead_code, reason = "held for its drop")] OwnedSemaphorePermit);

pub struct Worker(#[expect(dead_code, reason = "held for its drop")] Option<OwnedSemaphorePermit>);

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
    /// Each fit holds a clone of one of these, so the reference counts are right however fits end.
    waiting: Arc<()>,
    running: Arc<()>,
}

impl FitPool {
    pub fn new(size: PoolSize) -> Self {
        Self {
            size,
            tickets: Arc::new(Semaphore::new(usize::from(size.workers) + usize::from(size.queue))),
            workers: Arc::new(Semaphore::new(size.workers.into())),
            phase: watch::Sender::new(Phase::Open),
            waiting: Arc::default(),
            running: Arc::default(),
        }
    }

    pub fn check_open(&self) -> Result<()> {
        if *watch::Sender::borrow(&self.phase) == Phase::Open { Ok(()) } else { Err(draining()) }
    }

    pub fn admit(&self) -> Result<Ticket> {
        self.check_open()?;
        self.tickets.clone().try_acquire_owned().map(Ticket).map_err(|_| Error::queue_full())
    }

    /// The fits that wait for a worker, and those that have one.
    pub fn load(&self) -> (usize, usize) {
        (Arc::strong_count(&self.waiting) - 1, Arc::strong_count(&self.running) - 1)
    }

    /// Workers are handed out in the order of asking.
    pub async fn worker(&self) -> Worker {
        // Only a closed semaphore fails, and this one never is.
        Worker(self.workers.clone().acquire_owned().await.ok())
    }

    /// Waits for a worker, and runs `work`. Dropping the future cancels it.
    pub async fn run<T: Send + 'static>(
        &self,
        ticket: impl Borrow<Ticket> + Send + 'static,
        control: &Control,
        work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let waiting = self.waiting.clone();
        let worker = self.worker().await;
        drop(waiting);
        self.run_on((worker, ticket), control, work).await
    }

    /// Runs `work` on the worker in `held`, which is kept until the computation itself has ended.
    pub async fn run_on<T: Send + 'static>(
        &self,
        held: impl Send + 'static,
        control: &Control,
        work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _cancel = CancelOnDrop(control.clone());
        let (control, threads, held) =
            (control.clone(), self.size.threads.into(), (held, self.running.clone()));
        let run = blocking(move || {
            let _held = held;
            // Threads of its own: in a shared pool, one fit's long task could hold up another fit
            // past its time limit.
            let threads = rayon::ThreadPoolBuilder::new().num_threads(threads);
            let threads = threads.thread_name(|index| format!("fit-{index}")).build();
            let span = tracing::Span::current();
            threads.map_err(Error::internal)?.install(|| span.in_scope(|| work(&control)))
        });
        let mut phase = self.phase.subscribe();
        tokio::select! {
            biased;
            _ = phase.wait_for(|&phase| phase == Phase::Stopped) => Err(draining()),
            outcome = run => outcome,
        }
    }

    /// Refuses new fits, gives the admitted ones `grace` to end, and then fails the rest.
    pub async fn drain(&self, grace: Duration) {
        self.phase.send_replace(Phase::Draining);
        let all = u32::from(self.size.workers) + u32::from(self.size.queue);
        // A job from a durable store has a worker, and no ticket.
        let idle = async {
            (
                self.tickets.acquire_many(all).await,
                self.workers.acquire_many(self.size.workers.into()).await,
            )
        };
        if tokio::time::timeout(grace, idle).await.is_err() {
            tracing::warn!("stopping the fits that outlasted the grace period");
        }
        self.phase.send_replace(Phase::Stopped);
    }
}

fn draining() -> Error {
    Error::new(Code::Draining, "the server is shutting down; send the request again")
}
