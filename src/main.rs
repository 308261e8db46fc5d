//! estep fits statistical models by Expectation-Maximization and scores data with them, over HTTP.
//!
//! Each module uses only those below it: `cli`, `http`, `jobs`, `store`, `api`, `formats`, `plot`,
//! `models`, `em`, `data`, `numeric`. From `models` down, nothing knows of JSON or of wording.

mod api;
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
