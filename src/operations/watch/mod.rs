//! `/watch`: judges each row of a series from earlier rows only, and keeps no model.

mod answer;
mod request;

pub use answer::{WatchSummary, Watched};
pub use request::{Watch, WatchRequest};
