//! Groups connections into generations. After a failover all of them hang or are read-only, so the
//! first to fail retires its whole generation, and the rest need not be tried in turn.

use tokio::sync::watch;

/// The generation of one connection.
#[derive(Clone)]
pub struct Generation {
    number: u64,
    latest: watch::Sender<u64>,
}

impl Generation {
    pub fn first() -> Self {
        Self { number: 0, latest: watch::Sender::new(0) }
    }

    /// The generation of a connection that is made now.
    pub fn latest(&self) -> Self {
        Self { number: *self.latest.borrow(), latest: self.latest.clone() }
    }

    /// Retires this generation. A late call leaves newer generations alone.
    pub fn retire(&self) {
        self.latest.send_modify(|latest| *latest = (*latest).max(self.number + 1));
    }

    pub fn is_retired(&self) -> bool {
        *self.latest.borrow() > self.number
    }

    pub async fn retired(&self) {
        let _ = self.latest.subscribe().wait_for(|latest| *latest > self.number).await;
    }
}
