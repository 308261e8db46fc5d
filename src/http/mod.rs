//! The routes, a file for each resource.

mod body;
mod csv_reply;
mod fit;
mod flat;
mod impute;
mod inspect;
mod jobs;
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
mod sample;
mod unpack;

use std::sync::Arc;

use axum::Router;
use axum::middleware::map_response;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use csv_reply::WARNINGS;
pub use flat::{FlatField, Form};
pub use openapi::description;

use crate::jobs::{Background, FitPool, ScoringPool};
use crate::limits::Limits;
use crate::store::Store;

pub struct Service {
    pub limits: Limits,
    pub store: Arc<dyn Store>,
    pub fits: Arc<FitPool>,
    pub background: Background,
    pub scoring: ScoringPool,
}

type App = Arc<Service>;

/// Each route is registered together with its OpenAPI entry.
fn api() -> OpenApiRouter<App> {
    OpenApiRouter::with_openapi(openapi::base())
        .routes(routes!(fit::fit))
        .routes(routes!(inspect::inspect))
        .routes(routes!(jobs::create, jobs::list))
        .routes(routes!(jobs::get, jobs::cancel))
        .routes(routes!(jobs::events))
        .routes(routes!(models::list, models::import))
        .routes(routes!(models::get, models::delete))
        .routes(routes!(predict::by_query, predict::by_body))
        .routes(routes!(impute::impute))
        .routes(routes!(sample::sample))
        .routes(routes!(models::trace))
        .routes(routes!(plots::plot))
        .routes(routes!(plots::table))
        .routes(routes!(model_openapi::describe))
        .routes(routes!(openapi::serve))
        .routes(routes!(probes::health))
        .routes(routes!(probes::readiness))
}

pub fn router(service: Service) -> Router {
    let router = Router::from(api())
        .merge(openapi::browser())
        .merge(page::routes())
        .fallback(problem::no_route)
        .layer(CatchPanicLayer::custom(problem::after_panic))
        .layer(map_response(problem::replace_plain_errors));
    observe::requests(router).with_state(Arc::new(service))
}
