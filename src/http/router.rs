//! The table of routes, and the layers around them.

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use serde_json::Value;
use tokio::net::TcpListener;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::middleware::{access, accounting, observe, shutdown};
use super::openapi;
use super::response::problem;
use super::routes::{
    describe, drift, fit, impute, inspect, jobs, metrics, models, names, page, plots, predict,
    probes, query, sample, tables, update,
};
use super::{App, AppState, connections};

/// Each route is registered together with its OpenAPI entry.
fn api() -> OpenApiRouter<App> {
    OpenApiRouter::with_openapi(openapi::service::base())
        .routes(routes!(fit::fit))
        .routes(routes!(inspect::inspect))
        .routes(routes!(tables::check))
        .routes(routes!(tables::synthesize))
        .routes(routes!(tables::watch))
        .routes(routes!(jobs::create, jobs::list))
        .routes(routes!(jobs::get, jobs::cancel))
        .routes(routes!(jobs::events))
        .routes(routes!(models::list, models::import))
        .routes(routes!(models::get, models::delete))
        .routes(routes!(names::list))
        .routes(routes!(names::get, names::pin, names::unpin))
        .routes(routes!(predict::by_query, predict::by_body))
        .routes(routes!(impute::impute))
        .routes(routes!(query::by_query, query::by_body))
        .routes(routes!(sample::sample))
        .routes(routes!(drift::drift))
        .routes(routes!(update::statistics))
        .routes(routes!(update::update))
        .routes(routes!(models::trace))
        .routes(routes!(plots::plot))
        .routes(routes!(plots::table))
        .routes(routes!(describe::describe, describe::by_rows))
        .routes(routes!(query::dependence))
        .routes(routes!(openapi::model::describe))
        .routes(routes!(openapi::service::serve))
        .routes(routes!(probes::health))
        .routes(routes!(probes::readiness))
        .routes(routes!(metrics::metrics))
}

/// The service's OpenAPI description, which is built when it is first asked for.
pub fn description() -> &'static Value {
    static DESCRIPTION: LazyLock<Value> =
        LazyLock::new(|| openapi::service::complete(api().into_openapi()));
    &DESCRIPTION
}

/// A request meets the layers from the last to the first. They are few, since each is boxed anew
/// for every request.
pub fn router(app: App) -> Router {
    let mut router = Router::from(api())
        .merge(openapi::service::browser())
        .merge(page::routes())
        .fallback(problem::no_route)
        .layer(from_fn_with_state(app.clone(), inner));
    if let Some(cors) = app.access.cors() {
        router = router.layer(cors);
    }
    router.layer(from_fn_with_state(app.clone(), outer)).with_state(app)
}

/// The layer outside CORS, which a browser's preflight passes too.
async fn outer(State(app): State<App>, request: Request, next: Next) -> Response {
    let guarded = async |request: Request| {
        let is_readiness = request.uri().path() == "/readyz";
        let response = access::pass(app.access.check_browser(&request), request, next).await;
        shutdown::announce(&app, is_readiness, response)
    };
    observe::logged(request, async |request| accounting::counted(&app, request, guarded).await)
        .await
}

async fn inner(State(app): State<App>, request: Request, next: Next) -> Response {
    problem::for_every_error(access::pass(app.access.check_key(&request), request, next)).await
}

/// Answers until `stop` ends.
pub async fn serve(listener: TcpListener, service: AppState, stop: impl Future<Output = ()>) {
    let idle = service.idle;
    connections::serve(listener, router(Arc::new(service)), idle, stop).await;
}
