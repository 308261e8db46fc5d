//! Sets up the log.

use std::io::{self, BufWriter, IsTerminal, Stderr, Write, stderr};
use std::time::Duration;

use clap::ValueEnum;
use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    /// Text on a terminal, otherwise JSON
    Auto,
    Text,
    Json,
}

/// Rests after each flush, so that the next lines gather into one batch. Waking the appender's
/// thread for every line costs a fifth of the rate of single predictions.
struct Batches(BufWriter<Stderr>);

impl Write for Batches {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.0.write(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map(|()| std::thread::sleep(Duration::from_millis(5)))
    }
}

pub fn start(format: LogFormat, level: LevelFilter) -> WorkerGuard {
    // A thread of its own writes the lines, since a write for each costs more than a prediction does.
    let appender = NonBlockingBuilder::default().lossy(false).buffered_lines_limit(4096);
    let (writer, guard) = appender.finish(Batches(BufWriter::new(stderr())));
    // Left on, a closed pipe would be reported to the same pipe, by a call that panics.
    let log = tracing_subscriber::fmt().log_internal_errors(false);
    let log = log.with_writer(writer).with_max_level(level).with_target(false);
    // A library may log a statement or an address with its password.
    let only_estep = || Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    if format == LogFormat::Text || format == LogFormat::Auto && stderr().is_terminal() {
        log.finish().with(only_estep()).init();
    } else {
        log.json().flatten_event(true).with_span_list(false).finish().with(only_estep()).init();
    }
    // A panic's message may quote data, so only its place is logged.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(location = panic.location().map(tracing::field::display), "panicked");
    }));
    guard
}
