//! What Prometheus scrapes. No label holds a user's text.

use std::time::Duration;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

type Labels<const N: usize> = [(&'static str, String); N];

pub struct Metrics {
    registry: Registry,
    requests: Family<Labels<3>, Counter>,
    request_seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    fits: Family<Labels<2>, Counter>,
    queue_seconds: Histogram,
    fit_seconds: Histogram,
    pub queue_depth: Gauge,
    pub fits_running: Gauge,
    pub reserved_bytes: Gauge,
    pub store_up: Gauge,
    pub store_models: Gauge,
    pub store_bytes: Gauge,
}

/// A histogram of times from half a millisecond to an hour.
fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.0005, 2.5, 18))
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("estep");
        Self {
            requests: add(&mut registry, "requests", "Requests answered", Family::default()),
            request_seconds: add(
                &mut registry,
                "request_seconds",
                "Time to answer",
                Family::new_with_constructor(seconds),
            ),
            fits: add(
                &mut registry,
                "fits",
                "Fits ended, by stop reason or error",
                Family::default(),
            ),
            queue_seconds: add(
                &mut registry,
                "queue_seconds",
                "Time that fits waited for a worker",
                seconds(),
            ),
            fit_seconds: add(&mut registry, "fit_seconds", "Time that fits ran", seconds()),
            queue_depth: add(
                &mut registry,
                "queue_depth",
                "Fits that wait here, and the store's queued jobs",
                Gauge::default(),
            ),
            fits_running: add(&mut registry, "fits_running", "Workers in use", Gauge::default()),
            reserved_bytes: add(
                &mut registry,
                "reserved_bytes",
                "The part of the memory budget in use",
                Gauge::default(),
            ),
            store_up: add(
                &mut registry,
                "store_up",
                "Whether the store answered",
                Gauge::default(),
            ),
            store_models: add(&mut registry, "store_models", "Stored models", Gauge::default()),
            store_bytes: add(
                &mut registry,
                "store_bytes",
                "The size of the stored models",
                Gauge::default(),
            ),
            registry,
        }
    }
}

impl Metrics {
    pub fn count_request(&self, method: &str, route: &str, status: u16, time: Duration) {
        let route = ("route", route.to_owned());
        self.request_seconds
            .get_or_create(std::array::from_ref(&route))
            .observe(time.as_secs_f64());
        self.requests
            .get_or_create(&[("method", method.to_owned()), route, ("status", status.to_string())])
            .inc();
    }

    pub fn count_fit(&self, kind: &str, stop_reason: String, queued: Duration, ran: Duration) {
        self.fits.get_or_create(&[("type", kind.to_owned()), ("stop_reason", stop_reason)]).inc();
        self.queue_seconds.observe(queued.as_secs_f64());
        self.fit_seconds.observe(ran.as_secs_f64());
    }

    pub fn text(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        encode(&mut text, &self.registry).map(|()| text)
    }
}
