//! Drives the real binary over HTTP. Each test starts a server of its own on a free port.

mod support;

mod choice;
mod degenerate;
mod docs;
mod errors;
mod gaps;
mod gaussian;
mod jobs;
mod kmeans;
mod known;
mod models;
mod openapi;
mod pca;
mod predict;
mod properties;
mod server;
