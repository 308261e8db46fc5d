//! estep fits statistical models by Expectation-Maximization and scores data with them, over HTTP.
//!
//! Each module uses only those below it: `cli`, `http`, `jobs`, `store`, `formats`, `plot`, `models`, `em`,
//! `data`, `numeric`. From `plot` down, nothing knows of tokio or axum.

mod budget;
mod cli;
mod data;
mod em;
mod error;
mod formats;
mod http;
mod jobs;
mod limits;
mod metrics;
mod models;
mod numeric;
mod plot;
mod store;

fn main() -> std::process::ExitCode {
    cli::run()
}
