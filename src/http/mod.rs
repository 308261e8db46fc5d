//! The routes, a file for each resource.

mod access;
mod app;
mod body;
mod connections;
mod csv_reply;
mod csv_writer;
mod describe;
mod fit;
mod flat;
mod impute;
mod inspect;
mod jobs;
mod metrics;
mod model_openapi;
mod models;
mod observe;
mod openapi;
mod page;
mod params;
mod plots;
mod predict;
mod probes;
mod problem;
mod reply;
mod router;
mod sample;
mod unpack;
mod unread;
mod update;

pub use access::{Access, Keys};
use app::App;
pub use app::Service;
pub use csv_reply::WARNINGS;
pub use flat::{FlatField, RequestKind};
pub use observe::ANSWERS;
pub use router::{description, serve};
