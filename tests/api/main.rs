//! Drives the real binary over HTTP. Each test starts a server of its own on a free port.

mod support;

mod block;
mod censoring;
mod choice;
mod degenerate;
mod docs;
mod errors;
mod gaps;
mod gaussian;
mod grouped;
mod jobs;
mod kmeans;
mod known;
mod mixture;
mod models;
mod openapi;
mod pca;
mod predict;
mod properties;
mod server;
mod standard_errors;
mod text;
