//! The routes, a file for each resource.

mod access;
mod body;
mod connections;
mod csv_reply;
mod fit;
mod flat;
mod impute;
mod inspect;
mod jobs;
mod meter;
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
mod update;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use tokio::net::TcpListener;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use access::{Access, Keys};
pub use csv_reply::WARNINGS;
pub use flat::{FlatField, Form};
pub use observe::ANSWERS;
pub use openapi::description;

use crate::budget::Budget;
use crate::jobs::{Background, FitPool, ScoringPool, Turns};
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::store::Store;

pub struct Service {
    pub limits: Limits,
    pub budget: Arc<Budget>,
    /// How long a client may keep the server waiting.
    pub idle: Duration,
    pub access: Access,
    pub metrics: Arc<Metrics>,
    pub store: Arc<dyn Store>,
    pub fits: Arc<FitPool>,
    pub background: Arc<Background>,
    pub scoring: ScoringPool,
    pub turns: Turns,
    /// Of a name that is updated.
    pub keep_versions: NonZeroUsize,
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
        .routes(routes!(update::statistics))
        .routes(routes!(update::update))
        .routes(routes!(models::trace))
        .routes(routes!(plots::plot))
        .routes(routes!(plots::table))
        .routes(routes!(model_openapi::describe))
        .routes(routes!(openapi::serve))
        .routes(routes!(probes::health))
        .routes(routes!(probes::readiness))
        .routes(routes!(meter::metrics))
}

/// A request meets the layers from the last to the first. They are few, since each is boxed anew
/// for every request.
fn router(app: App) -> Router {
    let mut router = Router::from(api())
        .merge(openapi::browser())
        .merge(page::routes())
        .fallback(problem::no_route)
        .layer(from_fn_with_state(app.clone(), inner));
    if let Some(cors) = app.access.cors() {
        router = router.layer(cors);
    }
    router.layer(from_fn_with_state(app.clone(), outer)).with_state(app)
}

/// What a browser's preflight passes too.
async fn outer(State(app): State<App>, request: Request, next: Next) -> Response {
    let guarded =
        async |request| access::pass(app.access.check_browser(&request), request, next).await;
    observe::logged(request, async |request| meter::counted(&app, request, guarded).await).await
}

async fn inner(State(app): State<App>, request: Request, next: Next) -> Response {
    problem::for_every_error(access::pass(app.access.check_key(&request), request, next)).await
}

/// Answers until `stop` ends.
pub async fn serve(listener: TcpListener, service: Service, stop: impl Future<Output = ()>) {
    let idle = service.idle;
    connections::serve(listener, router(Arc::new(service)), idle, stop).await;
}
