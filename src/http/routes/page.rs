//! The web page and its examples, from the binary itself.

use axum::Router;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS,
};
use axum::routing::get;

use crate::http::App;

const POLICY: &str = "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; \
                      form-action 'none'; frame-ancestors 'none'";

const SCRIPT: &str = "text/javascript; charset=utf-8";
const CSV: &str = "text/csv; charset=utf-8";

/// The path of a file in the repository, which is its route too, with its type and its text.
macro_rules! asset {
    ($path:literal, $kind:expr) => {
        ($path, $kind, include_str!(concat!("../../..", $path)))
    };
}

const ASSETS: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("../../../page/index.html")),
    asset!("/page/style.css", "text/css; charset=utf-8"),
    asset!("/page/answer.js", SCRIPT),
    asset!("/page/api.js", SCRIPT),
    asset!("/page/dom.js", SCRIPT),
    asset!("/page/data.js", SCRIPT),
    asset!("/page/download.js", SCRIPT),
    asset!("/page/fit.js", SCRIPT),
    asset!("/page/groups.js", SCRIPT),
    asset!("/page/job.js", SCRIPT),
    asset!("/page/key.js", SCRIPT),
    asset!("/page/lists.js", SCRIPT),
    asset!("/page/main.js", SCRIPT),
    asset!("/page/query.js", SCRIPT),
    asset!("/page/result.js", SCRIPT),
    asset!("/page/score.js", SCRIPT),
    asset!("/page/tables.js", SCRIPT),
    asset!("/page/watch.js", SCRIPT),
    asset!("/page/words.js", SCRIPT),
    asset!("/examples/faithful.csv", CSV),
    asset!("/examples/lung.csv", CSV),
    asset!("/examples/metrics.csv", CSV),
    asset!("/examples/passes.csv", CSV),
    asset!("/examples/penguins.csv", CSV),
    asset!("/examples/tickets.txt", "text/plain; charset=utf-8"),
];

pub fn routes() -> Router<App> {
    ASSETS.iter().fold(Router::new(), |router, &(path, kind, text)| {
        let headers = [
            (CONTENT_TYPE, kind),
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CACHE_CONTROL, "no-cache"),
        ];
        router.route(path, get(async move || (headers, text)))
    })
}
