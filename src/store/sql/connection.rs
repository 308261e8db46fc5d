//! A session on loan from a pool, and the transaction that may be open on it.

use deadpool::managed::Object;
use sqlx::any::AnyArguments;
use tokio::runtime::Handle;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::failure::Failure;
use super::pool::{Connector, Pool};
use super::session::{Answer, Session};
use super::timeouts::PING;

/// Dropping it rolls back whatever was not committed.
pub struct Connection {
    /// `None` only once it is being dropped.
    session: Option<Object<Connector>>,
    is_in_transaction: bool,
    /// Whether the last exchange failed, or was abandoned halfway.
    is_unsettled: bool,
    _transfer_permit: Option<OwnedSemaphorePermit>,
}

impl Connection {
    pub async fn new(pool: &Pool) -> Result<Self, Failure> {
        Self::with_permit(pool, None).await
    }

    /// Begins a transaction that moves large values.
    pub async fn for_transfer(pool: &Pool) -> Result<Self, Failure> {
        Self::with_permit(pool, Some(pool.transfer_permit().await?)).await?.begin().await
    }

    async fn with_permit(
        pool: &Pool,
        _transfer_permit: Option<OwnedSemaphorePermit>,
    ) -> Result<Self, Failure> {
        let session = Some(pool.session().await?);
        Ok(Self { session, is_in_transaction: false, is_unsettled: false, _transfer_permit })
    }

    pub fn session(&mut self) -> &mut Session {
        self.session.as_mut().expect("a connection has its session until it is dropped")
    }

    pub async fn begin(mut self) -> Result<Self, Failure> {
        self.open_transaction().await.map(|()| self)
    }

    pub async fn commit(mut self) -> Result<(), Failure> {
        self.commit_transaction().await
    }

    pub async fn run(
        &mut self,
        text: &str,
        arguments: Option<AnyArguments>,
    ) -> Result<Answer, Failure> {
        // Parsing and binding are separate exchanges. Outside a transaction, a pooler may send them
        // to different sessions.
        let needs_transaction =
            arguments.is_some() && !self.is_in_transaction && self.session().is_pooled;
        if needs_transaction {
            self.open_transaction().await?;
        }
        self.is_unsettled = true;
        let answer = self.session().run(text, arguments).await?;
        self.is_unsettled = false;
        if needs_transaction {
            self.commit_transaction().await?;
        }
        Ok(answer)
    }

    async fn open_transaction(&mut self) -> Result<(), Failure> {
        self.is_in_transaction = true;
        self.session().begin().await
    }

    async fn commit_transaction(&mut self) -> Result<(), Failure> {
        self.session().commit().await?;
        self.is_in_transaction = false;
        Ok(())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let Some(mut session) = self.session.take() else { return };
        // Buffers would keep the size of the largest message.
        session.driver.shrink_buffers();
        if !self.is_in_transaction && !self.is_unsettled {
            return;
        }
        match Handle::try_current() {
            Ok(runtime) if !session.generation.is_retired() => {
                if self.is_in_transaction {
                    session.driver.start_rollback();
                }
                runtime.spawn(settle(session));
            }
            _ => drop(Object::take(session)),
        }
    }
}

/// Returns a session to its pool once it has answered all that was sent, or else closes it.
async fn settle(mut session: Object<Connector>) {
    let has_answered = matches!(timeout(PING, session.driver.ping()).await, Ok(Ok(())));
    if !has_answered || session.driver.is_in_transaction() {
        drop(Object::take(session));
    }
}
