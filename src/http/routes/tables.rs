//! `POST /check`, `POST /synthesize` and `POST /watch`, which fit a table and keep no model.

use crate::http::request::accept::media_ranges;
use crate::http::response::watched::WatchedTable;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};

use crate::em::Control;
use crate::error::Result;
use crate::formats::Payload;
use crate::http::App;
use crate::http::request::body::Upload;
use crate::http::request::flat::RequestKind;
use crate::http::response::table_reply::{Accept, INCIDENTS};
use crate::jobs::blocking;
use crate::limits::Limits;
use crate::operations::{
    Check, CheckRequest, DoubtfulCells, Synthesis, SynthesizeRequest, SyntheticTable, Watch,
    WatchRequest,
};

/// Takes a fit's place in the queue, reads the request, and does its `work` on a fit's worker.
async fn as_a_fit<T: Send + 'static>(
    app: &App,
    (upload, kind): (Upload, RequestKind),
    read: fn(&Payload, &Limits) -> Result<T>,
    work: impl FnOnce(T, &Control) -> Result<Response> + Send + 'static,
) -> Result<Response> {
    let ticket = app.fits.admit()?;
    let (body, limits) = upload.read().await?;
    let (ticket, request) = blocking(move || {
        let request = read(&body.open(kind)?, &limits)?;
        limits.release_body();
        Ok((ticket, request))
    })
    .await?;
    app.fits.run(ticket, &Control::default(), move |control| work(request, control)).await
}

/// Find the cells of a table that are probably wrong
///
/// Each row is judged by an `auto` fit that excluded it. Nothing is kept.
#[utoipa::path(
    post,
    path = "/check",
    operation_id = "check",
    tag = "fitting",
    request_body(content = CheckRequest, example = json!({
        "columns": ["items", "kg"],
        "data": [[1, 2.1], [2, 3.9], [3, 6.2], [4, 8.1], [5, 9.8], [6, 12.1], [7, 141], [8, 15.9], [9, 18.2], [3, 5.9], [5, 10.1], [8, 16.2]]
    })),
    responses((status = 200, description = "The doubtful cells", body = DoubtfulCells)),
)]
pub async fn check(State(app): State<App>, accept: Accept, upload: Upload) -> Result<Response> {
    as_a_fit(&app, (upload, RequestKind::Check), Check::read, move |check, control| {
        accept.write(&check.run(control)?)
    })
    .await
}

/// Make a table like the one sent, of rows that are not real
///
/// The rows are drawn from an `auto` fit, in all the table's columns and formats. Nothing is kept.
/// This is no formal guarantee of privacy.
#[utoipa::path(
    post,
    path = "/synthesize",
    operation_id = "synthesize",
    tag = "fitting",
    request_body(content = SynthesizeRequest, example = json!({
        "columns": ["id", "items", "kg"],
        "data": [[1, 1, 2.1], [2, 2, 3.9], [3, 3, 6.2], [4, 4, 8.1], [5, 5, 9.8], [6, 6, null], [7, 2, 4.2], [8, 8, 15.9]],
        "n": 5
    })),
    responses((status = 200, description = "The synthetic table", body = SyntheticTable)),
)]
pub async fn synthesize(
    State(app): State<App>,
    accept: Accept,
    upload: Upload,
) -> Result<Response> {
    as_a_fit(&app, (upload, RequestKind::Synthesize), Synthesis::read, move |synthesis, control| {
        accept.write(&synthesis.run(control)?)
    })
    .await
}

/// Find the incidents in metrics over time
///
/// Each row is judged from earlier rows only, so the first few get no answer. Nothing is kept. With
/// `Accept: image/svg+xml`, the answer is a plot of the series with their bands and flags.
#[utoipa::path(
    post,
    path = "/watch",
    operation_id = "watch",
    tag = "fitting",
    request_body(content = WatchRequest, example = json!({
        "columns": ["day", "orders"],
        "data": (1..=28).map(|day| serde_json::json!([format!("2026-03-{day:02}"), if day == 25 { 12 } else { 100 + day * day % 11 }])).collect::<Vec<_>>()
    })),
    responses((
        status = 200, description = "The table with its bands and flags",
        content((WatchedTable = "application/json"), (String = "image/svg+xml")),
        headers(("Estep-Incidents" = u64, description = "The number of incidents")),
    )),
)]
pub async fn watch(
    State(app): State<App>,
    accept: Accept,
    headers: HeaderMap,
    upload: Upload,
) -> Result<Response> {
    const SVG: &str = "image/svg+xml";
    let wants_plot = media_ranges(&headers).next().is_some_and(|range| range.is(SVG));
    as_a_fit(&app, (upload, RequestKind::Watch), Watch::read, move |watch, control| {
        let watched = watch.run(control)?;
        let mut response = match wants_plot {
            true => ([(CONTENT_TYPE, SVG)], watched.plot()?).into_response(),
            false => accept.write(&WatchedTable::new(&watched))?,
        };
        response.headers_mut().insert(INCIDENTS, watched.summary.incidents.len().into());
        Ok(response)
    })
    .await
}
