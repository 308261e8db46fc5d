//! The connection that listens for other replicas' jobs. Its heartbeat detects a dead link.

use std::sync::Arc;
use std::time::Duration;

use sqlx::Executor;
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::generation::Generation;
use super::postgres::is_pooled;
use super::timeouts::PING;

pub const CHANNEL: &str = "estep_jobs";
const HEARTBEAT: Duration = Duration::from_secs(3);
const RECONNECT: Duration = Duration::from_secs(1);

pub async fn listen(options: Arc<PgConnectOptions>, first: Generation, arrivals: Arc<Notify>) {
    loop {
        let generation = first.latest();
        if let Ok(Ok(listener)) = timeout(PING, subscribe(&options)).await {
            tokio::select! {
                () = forward(listener, &generation, &arrivals) => {}
                () = generation.retired() => {}
            }
        }
        sleep(RECONNECT).await;
    }
}

async fn subscribe(options: &PgConnectOptions) -> sqlx::Result<PgListener> {
    let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with(options.clone());
    let mut listener = PgListener::connect_with(&pool).await?;
    listener.eager_reconnect(false);
    // Behind a pooler, LISTEN would stay on a shared session, so workers rely on polling.
    if !is_pooled(&mut listener).await? {
        listener.listen(CHANNEL).await?;
    }
    Ok(listener)
}

/// Returns when the connection is lost.
async fn forward(mut listener: PgListener, generation: &Generation, arrivals: &Notify) {
    loop {
        match timeout(HEARTBEAT, listener.try_recv()).await {
            Ok(Ok(Some(_))) => arrivals.notify_one(),
            Ok(_) => return,
            Err(_) => match timeout(PING, listener.execute("SELECT 1")).await {
                Ok(Ok(_)) => {}
                Ok(Err(_)) => return,
                Err(_) => {
                    tracing::warn!("the store has gone silent, so its connections are made anew");
                    return generation.retire();
                }
            },
        }
    }
}
