//! Sets up the log.

use std::io::{IsTerminal, stderr};

use clap::ValueEnum;
use tracing::level_filters::LevelFilter;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    /// Text on a terminal, otherwise JSON
    Auto,
    Text,
    Json,
}

pub fn start(format: LogFormat, level: LevelFilter) {
    // Left on, a closed pipe would be reported to the same pipe, by a call that panics.
    let log = tracing_subscriber::fmt().log_internal_errors(false);
    let log = log.with_writer(stderr).with_max_level(level).with_target(false);
    if format == LogFormat::Text || format == LogFormat::Auto && stderr().is_terminal() {
        log.init();
    } else {
        log.json().flatten_event(true).with_span_list(false).init();
    }
    // A panic's message may quote data, so only its place is logged.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(location = panic.location().map(tracing::field::display), "panicked");
    }));
}
