//! What Prometheus scrapes. No label holds a user's text, except the names in [`NameCounters`].

use std::collections::HashSet;
use std::time::Duration;

use parking_lot::Mutex;
use prometheus_client::encoding::{prometheus_text, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

type Labels<const N: usize> = [(&'static str, String); N];

/// The text formats that a scraper can ask for.
#[derive(Clone, Copy)]
pub enum Exposition {
    Prometheus,
    OpenMetrics,
}

impl Exposition {
    pub fn content_type(self) -> &'static str {
        match self {
            Self::Prometheus => prometheus_text::CONTENT_TYPE,
            Self::OpenMetrics => "application/openmetrics-text; version=1.0.0; charset=utf-8",
        }
    }
}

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
    pub names: Option<NameCounters>,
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
            names: None,
            registry,
        }
    }
}

impl Metrics {
    /// The usual metrics, and counters for up to `most` names.
    pub fn with_names(most: usize) -> Self {
        let mut metrics = Self::default();
        let mut counter = |name, help| add(&mut metrics.registry, name, help, Family::default());
        metrics.names = Some(NameCounters {
            scored: counter("rows_scored", "Rows that predict answered"),
            checked: counter("rows_checked", "Scored rows whose tail probability was asked for"),
            flagged: counter("rows_flagged", "Checked rows below their request's threshold"),
            labelled: Mutex::default(),
            most,
        });
        metrics
    }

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

    pub fn text(&self, exposition: Exposition) -> Result<String, std::fmt::Error> {
        let mut written = String::new();
        match exposition {
            Exposition::Prometheus => prometheus_text::encode(&mut written, &self.registry)?,
            Exposition::OpenMetrics => text::encode(&mut written, &self.registry)?,
        }
        Ok(written)
    }
}

/// The rows scored under each name. The encoders escape the names.
pub struct NameCounters {
    scored: Family<Labels<1>, Counter>,
    checked: Family<Labels<1>, Counter>,
    flagged: Family<Labels<1>, Counter>,
    /// The names that have series of their own: the first `most` that were scored.
    labelled: Mutex<HashSet<String>>,
    most: usize,
}

impl NameCounters {
    /// `flagged` is `None` for rows whose tail probability was not worked out.
    pub fn count(&self, name: Option<&str>, rows: usize, flagged: Option<usize>) {
        // A model's name cannot contain a slash, so these two labels never clash with one.
        let label = match name {
            None => "/unnamed",
            Some(name) if self.has_room_for(name) => name,
            Some(_) => "/other",
        };
        let labels = [("name", label.to_owned())];
        self.scored.get_or_create(&labels).inc_by(rows as u64);
        if let Some(flagged) = flagged {
            self.checked.get_or_create(&labels).inc_by(rows as u64);
            self.flagged.get_or_create(&labels).inc_by(flagged as u64);
        }
    }

    fn has_room_for(&self, name: &str) -> bool {
        let mut labelled = self.labelled.lock();
        labelled.contains(name) || labelled.len() < self.most && labelled.insert(name.to_owned())
    }
}
