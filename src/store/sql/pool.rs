//! Pools of sessions. sqlx's own pool pings each returned connection with no time limit, so a link
//! that goes silent would occupy its slots for ever.

use std::sync::Arc;
use std::time::Duration;

use deadpool::managed::{self, Metrics, Object, PoolError, RecycleError, RecycleResult};
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout};

use super::failure::Failure;
use super::generation::Generation;
use super::session::Session;
use super::timeouts::{LARGE, PING, SMALL};
use super::{postgres, sqlite};

/// Connections are renewed at this age, so that they follow a change of address in the end.
const LIFETIME: Duration = Duration::from_secs(30 * 60);
/// How many of a pool's connections may move large values. The rest keep leases and probes going.
const TRANSFERS: usize = 3;

#[derive(Clone)]
pub enum Target {
    Sqlite(Arc<SqliteConnectOptions>),
    Postgres(Arc<PgConnectOptions>),
}

pub struct Connector {
    target: Target,
    generation: Generation,
    /// Told when no connection can be made.
    outage: Notify,
}

impl managed::Manager for Connector {
    type Type = Session;
    type Error = Failure;

    async fn create(&self) -> Result<Session, Failure> {
        let generation = self.generation.latest();
        let session = match &self.target {
            Target::Sqlite(options) => timeout(SMALL, sqlite::connect(options, generation)).await,
            Target::Postgres(options) => {
                timeout(PING, postgres::connect(options, generation)).await
            }
        };
        let session = session.map_or(Err(Failure::Silence), |made| made.map_err(Failure::Connect));
        session.inspect_err(|_| self.outage.notify_waiters())
    }

    async fn recycle(&self, session: &mut Session, metrics: &Metrics) -> RecycleResult<Failure> {
        if matches!(self.target, Target::Sqlite(_)) {
            return Ok(());
        } else if session.generation.is_retired() || metrics.age() > LIFETIME {
            return Err(RecycleError::message("retired"));
        }
        let ping = timeout(PING, session.driver.ping()).await;
        match ping.inspect_err(|_| session.generation.retire()) {
            Ok(Ok(())) => Ok(()),
            _ => Err(RecycleError::message("dead")),
        }
    }
}

#[derive(Clone)]
pub struct Pool {
    sessions: managed::Pool<Connector>,
    transfers: Arc<Semaphore>,
}

impl Pool {
    pub fn new(target: &Target, generation: &Generation, size: usize) -> Self {
        let (target, generation) = (target.clone(), generation.clone());
        let connector = Connector { target, generation, outage: Notify::new() };
        let sessions = managed::Pool::builder(connector).max_size(size).build();
        Self {
            sessions: sessions.expect("a pool without time limits of its own needs no runtime"),
            transfers: Arc::new(Semaphore::new(TRANSFERS)),
        }
    }

    /// A write to SQLite may wait long for the one before it, so small calls set their own limit.
    pub async fn session(&self) -> Result<Object<Connector>, Failure> {
        match self.wait_for(timeout(LARGE, self.sessions.get())).await? {
            Ok(Ok(session)) => Ok(session),
            Ok(Err(PoolError::Backend(failure))) => Err(failure),
            _ => Err(Failure::Silence),
        }
    }

    pub async fn transfer_permit(&self) -> Result<OwnedSemaphorePermit, Failure> {
        self.wait_for(self.transfers.clone().acquire_owned()).await?.map_err(|_| Failure::Silence)
    }

    /// Waits for `turn` with no time limit. In an outage all waiters fail at once, instead of each
    /// waiting for those ahead of it to fail.
    pub async fn wait_for<T>(&self, turn: impl Future<Output = T>) -> Result<T, Failure> {
        tokio::select! {
            biased;
            turn = turn => Ok(turn),
            () = self.sessions.manager().outage.notified() => Err(Failure::Silence),
        }
    }

    /// Closes each session once it is free.
    pub async fn close(&self) {
        loop {
            for session in self.sessions.retain(|_, _| false).removed {
                let _ = session.driver.close().await;
            }
            if self.sessions.status().size == 0 {
                return self.sessions.close();
            }
            sleep(Duration::from_millis(5)).await;
        }
    }
}
