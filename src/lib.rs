//! estep fits statistical models by Expectation-Maximization and scores data with them, over HTTP.
//!
//! HTTP is the one contract. [`Service`] answers it in this process, with no socket, and [`run`] is
//! the command line. These Rust items serve the project's own binary, Python package, tests and
//! fuzzer, and may change in any version.
//!
//! Each module uses only those below it: `cli`, `http`, `jobs`, `store`, `operations`, `contract`,
//! `formats`, `plot`, `models`, `em`, `data`, `numeric`. From `models` down, nothing handles JSON
//! values or the wording of messages.

mod budget;
mod cli;
mod contract;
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
mod operations;
mod plot;
mod store;

pub use cli::{Service, run, run_with};
