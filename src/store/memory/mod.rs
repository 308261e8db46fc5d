//! The store that needs no setting up, and ends with the process.

mod jobs;
mod models;
mod names;
mod ordered_map;
mod queue;
mod store;

pub use store::MemoryStore;
