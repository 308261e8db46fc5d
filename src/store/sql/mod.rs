//! The durable stores. SQLite and PostgreSQL run the same statements, but for a few words.

mod cache;
mod connection;
mod database;
mod erasure;
mod failure;
mod generation;
mod jobs;
mod listener;
mod models;
mod names;
mod paging;
mod pool;
mod postgres;
mod queue;
mod schema;
mod session;
mod sqlite;
mod statement;
mod store;
mod submissions;
mod timeouts;
mod transfer;

pub use store::SqlStore;
