//! Runs fits and large scorings off the async threads, within bounds.

mod background;
mod blocking;
mod changed_columns;
mod keyed_mutex;
mod pool;
mod scoring;
mod work;

#[cfg(test)]
mod tests;

pub use background::Background;
pub use blocking::blocking;
pub use changed_columns::warn_of_changed_columns;
pub use keyed_mutex::KeyedMutex;
pub use pool::{FitPool, PoolSize, Ticket};
pub use scoring::ScoringPool;
pub use work::instrumented;
