//! `estep serve`: puts the service together, and stops it gracefully.

use std::sync::Arc;
use std::time::Duration;

use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::sync::Notify;

use super::flags::{Address, ServeFlags};
use super::{Outcome, logging};
use crate::http::{Service, router};
use crate::jobs::{Background, FitPool, ScoringPool};
use crate::numeric::Isa;
use crate::store::{MemoryStore, Store};

/// After the fits have ended, how long open connections get to finish their answers.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

fn assemble(flags: &ServeFlags) -> Service {
    let (limits, size) = (flags.limits(), flags.pool_size());
    let store: Arc<dyn Store> = Arc::new(MemoryStore::new(flags.capacity()));
    let fits = Arc::new(FitPool::new(size));
    let scorers = (2 * usize::from(size.threads)).max(4);
    Service {
        limits,
        background: Background::new(fits.clone(), store.clone()),
        scoring: ScoringPool::new(scorers, Duration::from_millis(limits.time_ms as u64)),
        fits,
        store,
    }
}

/// A quiet service on loopback, for as long as the runtime lasts.
pub async fn in_process() -> Outcome<std::net::SocketAddr> {
    let flags = <super::Arguments as clap::Parser>::parse_from(["estep"]).serve;
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, router(assemble(&flags))).into_future());
    Ok(address)
}

pub async fn serve(flags: ServeFlags) -> Outcome {
    logging::start(flags.log_format, flags.log_level);
    let stop_signal = stop_signal()?;
    let Address { host, port } = &flags.address;
    let listener = TcpListener::bind((host.as_str(), *port)).await.map_err(|cause| {
        format!("cannot listen on {host}:{port}: {cause}; see --host and --port")
    })?;
    let address = listener.local_addr()?;

    let (size, service) = (flags.pool_size(), assemble(&flags));
    let fits = service.fits.clone();
    let (url, vectors) = (format!("http://{address}"), Isa::best().name());
    tracing::info!(
        url,
        version = env!("CARGO_PKG_VERSION"),
        vectors,
        threads = size.threads,
        "listening"
    );
    if !address.ip().is_loopback() && !flags.allow_anonymous {
        tracing::warn!(
            "anyone who can reach this address can use the service; confirm with --allow-anonymous"
        );
    }

    // The listener stays open while fits drain, so that clients can still collect their results.
    let closing = Arc::new(Notify::new());
    let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
    let server = axum::serve(listener, router(service))
        .with_graceful_shutdown(closing.clone().notified_owned());
    let stop = async {
        stop_signal.await;
        tracing::info!("draining");
        fits.drain(Duration::from_secs(flags.shutdown_grace_s.into())).await;
        closing.notify_one();
        tokio::time::sleep(LAST_ANSWERS).await;
    };
    tokio::select! {
        outcome = server => outcome?,
        () = stop => {}
    }
    tracing::info!("stopped");
    Ok(())
}

/// The handlers are in place once this returns, before the server says that it listens.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
