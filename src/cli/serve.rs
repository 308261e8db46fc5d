//! `estep serve`: puts the service together, and stops it gracefully.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use clap::Parser;
use tokio::net::{TcpListener, lookup_host};

use super::flags::{Address, ServeFlags, WorkFlags};
use super::logging;
use super::outcome::Outcome;
use super::signals::{Stop, StopSignals};
use crate::budget::Budget;
use crate::http::{self, Access, AppState};
use crate::jobs::{Background, FitPool, ScoringPool};
use crate::metrics::Metrics;
use crate::numeric::Isa;
use crate::store::{self, Store};

/// After the fits have stopped, the time allowed for recording or requeueing their jobs.
const LAST_RECORDS: Duration = Duration::from_secs(3);

fn assemble(
    flags: &WorkFlags,
    store: Arc<dyn Store>,
    access: Access,
    metrics: Metrics,
) -> AppState {
    let (limits, size) = (flags.limits(), flags.pool_size());
    let (fits, metrics) = (Arc::new(FitPool::new(size)), Arc::new(metrics));
    let budget = Budget::new(flags.memory_budget());
    let background = Background {
        pool: fits.clone(),
        store: store.clone(),
        metrics: metrics.clone(),
        limits: limits.clone(),
        budget: budget.clone(),
        max_attempts: flags.max_attempts(),
        state: Default::default(),
    };
    let scorers = (2 * usize::from(size.threads)).max(4);
    let scoring = ScoringPool::new(scorers, Duration::from_millis(limits.time_ms as u64));
    let (background, idle) = (background.start(), flags.idle_timeout());
    AppState {
        description: http::description,
        is_shutting_down: Default::default(),
        update_locks: Default::default(),
        keep_versions: flags.keep_versions(),
        limits,
        budget,
        idle,
        access,
        store,
        fits,
        background,
        scoring,
        metrics,
    }
}

/// A quiet service on loopback, for as long as the runtime lasts, and the one key that opens it.
pub async fn in_process() -> Outcome<(SocketAddr, String)> {
    let (flags, key) = (WorkFlags::parse_from(["estep"]), uuid::Uuid::new_v4().to_string());
    let access = Access { full_keys: [&key].into_iter().collect(), ..Access::default() };
    let store = store::open("memory", flags.capacity()).await?;
    let service = assemble(&flags, store, access, Metrics::default());
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(http::serve(listener, service, std::future::pending()));
    Ok((address, key))
}

/// Opens the store that the `flags` name, and starts the pools.
pub async fn open(flags: &ServeFlags, access: Access) -> Outcome<AppState> {
    let store = store::open(&flags.store, flags.work.capacity()).await;
    let store = store.map_err(|cause| format!("cannot open the store: {cause}"))?;
    let metrics = match flags.name_metrics {
        true => Metrics::with_names(flags.max_metric_names),
        false => Metrics::default(),
    };
    Ok(assemble(&flags.work, store, access, metrics))
}

pub async fn serve(flags: ServeFlags) -> Outcome {
    flags.vectors.into_iter().for_each(Isa::force);
    // The log is flushed when this guard is dropped.
    let _log = logging::start(flags.log_format, flags.log_level);
    let mut signals = StopSignals::listen()?;
    let Address { host, port } = &flags.address;
    let cannot_listen =
        |cause| format!("cannot listen on {host}:{port}: {cause}; see --host and --port");
    let addresses =
        Vec::from_iter(lookup_host((host.as_str(), *port)).await.map_err(cannot_listen)?);
    let access = flags.access.check(host, &addresses)?;
    let listener = TcpListener::bind(&addresses[..]).await.map_err(cannot_listen)?;
    let service = open(&flags, access).await?;
    let store = service.store.clone();

    tracing::info!(
        url = format!("http://{}", listener.local_addr()?),
        version = env!("CARGO_PKG_VERSION"),
        vectors = Isa::best().name(),
        threads = flags.work.pool_size().threads,
        // Only the scheme, since the rest of the URL may hold a password.
        store = flags.store.split(':').next(),
        memory_budget = flags.work.memory_budget(),
        "listening"
    );
    let is_shutting_down = service.is_shutting_down.clone();
    let (fits, background) = (service.fits.clone(), service.background.clone());
    // The listener stays open while fits drain, so that clients can still collect their results.
    let stop = async {
        // Ctrl-C comes from a person, who has no load balancer to wait for.
        if signals.next().await == Stop::Terminate && flags.shutdown_delay_s > 0 {
            is_shutting_down.store(true, Ordering::Relaxed);
            tracing::info!(delay_s = flags.shutdown_delay_s, "departing");
            let interrupt = async { while signals.next().await != Stop::Interrupt {} };
            let delay = Duration::from_secs(flags.shutdown_delay_s.into());
            let _ = tokio::time::timeout(delay, interrupt).await;
        }
        tracing::info!("draining");
        fits.drain(Duration::from_secs(flags.shutdown_grace_s.into())).await;
        let _ = tokio::time::timeout(LAST_RECORDS, background.settle()).await;
    };
    http::serve(listener, service, stop).await;
    if let Some(durable) = store.durable() {
        durable.close().await;
    }
    tracing::info!("stopped");
    Ok(())
}
