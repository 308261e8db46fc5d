//! The durable stores. SQLite and PostgreSQL run the same statements, but for a few words.

mod cache;
mod database;
mod jobs;
mod models;
mod names;
mod queue;
mod schema;
mod store;
mod submissions;
mod timeouts;

pub use store::SqlStore;
