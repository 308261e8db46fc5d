//! The HTTP service: its routes, and the reading and writing of their requests and answers.

mod app;
mod connections;
mod middleware;
mod openapi;
mod request;
mod response;
mod router;
mod routes;

use app::App;
pub use app::AppState;
pub use middleware::access::{Access, Keys};
pub use request::flat::{FlatField, RequestKind};
pub use response::table_reply::{FILLED, INCIDENTS, SUMMARY, UNFILLED, WARNINGS};
pub use router::{description, router, serve};
