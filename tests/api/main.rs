//! Drives the real binary over HTTP. Each test starts a server of its own on a free port.

mod support;

mod access;
mod ascent;
mod block;
mod censoring;
mod choice;
mod client;
mod compatibility;
mod csv;
mod degenerate;
mod docs;
mod durable;
mod errors;
mod files;
mod gaps;
mod gaussian;
mod grouped;
mod identification;
mod incremental;
mod jobs;
mod kmeans;
mod known;
mod mixture;
mod models;
mod openapi;
mod operations;
mod pca;
mod plots;
mod predict;
mod properties;
mod server;
mod standard_errors;
mod statistics;
mod text;
mod updates;
