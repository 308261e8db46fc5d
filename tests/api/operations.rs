//! Metrics, timeouts and the budget of memory.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::support::*;

fn scrape(app: &App) -> String {
    read(&app.get("/metrics").expect(200))
}

fn metric(app: &App, name: &str) -> f64 {
    let text = scrape(app);
    let value = text.lines().find_map(|line| line.strip_prefix(&format!("estep_{name} ")));
    value.unwrap_or_else(|| panic!("no {name} in {text}")).parse().unwrap()
}

fn begin(app: &App, text: &str) -> TcpStream {
    let mut socket = TcpStream::connect(app.url.trim_start_matches("http://")).unwrap();
    socket.write_all(text.as_bytes()).unwrap();
    socket
}

#[test]
fn metrics_count_requests_fits_and_the_queue() {
    let app = App::with_flags(&["--workers=1"]);
    app.fit(&data::example("faithful"));
    app.get("/models/geyser/predict?row=2,54").expect(200);
    app.send(app.request("SECRET", "/secret")).expect(404);
    app.send(app.request("PUT", "/healthz")).expect(405);
    app.wait_for_job(&app.post("/jobs", &data::endless()).expect(202), "running");
    app.post("/jobs", &data::endless()).expect(202);
    for name in [
        r#"requests_total{method="GET",route="/models/{id}/predict",status="200"}"#,
        r#"requests_total{method="other",route="other",status="404"}"#,
        r#"requests_total{method="PUT",route="/healthz",status="405"}"#,
        r#"request_seconds_count{route="/fit"}"#,
        r#"fits_total{type="gaussian_mixture",stop_reason="converged"}"#,
        "queue_seconds_count",
        "fit_seconds_count",
        "queue_depth",
        "fits_running",
        "store_models",
        "store_up",
    ] {
        assert_eq!(metric(&app, name), 1.0, "{name}");
    }
    assert!(metric(&app, "store_bytes") > 0.0);
    assert!(!scrape(&app).contains("geyser") && !scrape(&app).contains("estep_rows_"));
}

#[test]
fn metrics_are_in_the_format_that_accept_prefers() {
    let app = App::start();
    app.get("/healthz").expect(200);
    for (accept, is_open_metrics) in [
        ("", false),
        ("*/*", false),
        ("application/json", false),
        ("application/openmetrics-text", true),
        ("Application/OpenMetrics-Text; version=\"1.0.0\", */*", true),
        ("application/openmetrics-text;q=0", false),
        ("application/openmetrics-text;q=0.5,text/plain", false),
        ("application/openmetrics-text;q=0.5,*/*", false),
        ("application/openmetrics-text;q=0.5,text/plain;q=0.1,*/*", true),
        ("application/openmetrics-text;version=2.0.0,text/plain;q=0.1", false),
        ("text/plain;version=0.0.4;q=0.3,application/openmetrics-text;version=0.0.1;q=0.4", true),
    ] {
        let answer = app.send(app.request("GET", "/metrics").header("accept", accept));
        let (content_type, family) = match is_open_metrics {
            true => ("application/openmetrics-text; version=1.0.0; charset=utf-8", "requests"),
            false => ("text/plain; version=0.0.4; charset=utf-8", "requests_total"),
        };
        assert_eq!(answer.headers["content-type"], content_type, "{accept}");
        let text: String = read(&answer.expect(200));
        assert!(text.contains(&format!("# TYPE estep_{family} counter\n")), "{accept}");
        assert!(text.contains("\nestep_requests_total{"), "{accept}");
        assert_eq!(text.ends_with("# EOF\n"), is_open_metrics, "{accept}");
    }
}

#[test]
fn rows_are_counted_by_name_and_flagged_only_where_they_were_checked() {
    let app = App::with_flags(&["--name-metrics"]);
    let model = app.fit(&data::example("faithful"));
    let counts = || {
        ["scored", "checked", "flagged"]
            .map(|kind| metric(&app, &format!("rows_{kind}_total{{name=\"geyser\"}}")))
    };
    let rows = json!({"data": [[2, 54], [4, 75], [9, 9]]});
    let score = |fields| app.post("/models/geyser/predict", &with(&rows, fields));

    score(json!({"outputs": ["labels"]})).expect(200);
    assert!(!scrape(&app).contains("rows_flagged_total{"));
    score(json!({})).expect(200);
    assert_eq!(counts(), [6.0, 3.0, 1.0]);
    score(json!({"outputs": ["is_anomaly"], "threshold": 1})).expect(200);
    assert_eq!(counts(), [9.0, 6.0, 4.0]);
    score(json!({"outputs": ["tail_probability"], "threshold": 0})).expect(200);
    score(json!({"threshold": 2})).expect(422);
    assert_eq!(counts(), [12.0, 9.0, 4.0]);
    app.get_from(&model, "predict?row=9,9");
    assert_eq!(counts(), [13.0, 10.0, 5.0]);
    app.predict(&model, vec![[2, 54]; 2000]);
    assert_eq!(counts(), [2013.0, 2010.0, 5.0]);
}

#[test]
fn names_past_the_bound_and_models_without_one_are_counted_apart() {
    let app = App::with_flags(&["--name-metrics", "--max-metric-names=2"]);
    let model = app.fit(&data::example("faithful"));
    app.get("/models/unknown/predict?row=2,54").expect(404);
    for name in [None, Some("other"), Some(r#"a"b\c"#), Some("third"), Some("4th"), Some("other")] {
        app.predict(&app.import(&with(&model, json!({"name": name}))), [[2, 54]]);
    }
    let text = scrape(&app);
    let mut series = Vec::from_iter(
        text.lines().filter_map(|line| line.strip_prefix("estep_rows_scored_total")),
    );
    series.sort_unstable();
    let want = [
        r#"{name="/other"} 2"#,
        r#"{name="/unnamed"} 1"#,
        r#"{name="a\"b\\c"} 1"#,
        r#"{name="other"} 2"#,
    ];
    assert_eq!(series, want);
}

#[test]
fn idle_connections_and_stalled_uploads_are_closed() {
    let app = App::spawn(&["--idle-timeout-s=1"]);
    let cases = [
        ("", ""),
        ("GET /healthz HTTP/1.1\r\nhost:", ""),
        ("GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n", "HTTP/1.1 200"),
        ("POST /fit HTTP/1.1\r\nhost: localhost\r\ncontent-length: 99\r\n\r\n{", "HTTP/1.1 408"),
    ];
    for (mut socket, want) in cases.map(|(text, want)| (begin(&app, text), want)) {
        let mut answer = String::new();
        socket.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with(want), "{answer}");
    }
}

#[test]
fn an_answer_that_is_not_taken_gives_its_memory_back() {
    let app = App::spawn(&["--idle-timeout-s=2"]);
    app.fit(&data::example("faithful"));
    let _socket =
        begin(&app, "GET /models/geyser/sample?n=600000 HTTP/1.1\r\nhost: localhost\r\n\r\n");
    app.wait_for(|| (metric(&app, "reserved_bytes") > 1e7).then_some(()));
    app.wait_for(|| (metric(&app, "reserved_bytes") == 0.0).then_some(()));
}

#[test]
fn uploads_share_one_budget() {
    let app = App::spawn(&["--memory-budget=10MB"]);
    app.fit(&data::example("faithful"));
    let upload = |bytes: usize| {
        app.upload(
            "/fit",
            "application/json",
            data::file("examples/faithful.json") + &" ".repeat(bytes),
        )
    };
    let first =
        begin(&app, "POST /fit HTTP/1.1\r\nhost: localhost\r\ncontent-length: 2000000\r\n\r\n{");
    app.wait_for(|| (metric(&app, "reserved_bytes") >= 8e6).then_some(()));

    let refusal = upload(600_000);
    assert_eq!(refusal.headers["retry-after"], "1");
    refusal.problem(429, "memory_busy");
    app.get("/models/geyser/sample?n=50000").problem(429, "memory_busy");
    app.post("/models/geyser/predict", &json!({"data": [[2, 54]]})).expect(200);
    upload(3_000_000).problem(422, "limit_exceeded");

    drop(first);
    app.wait_for(|| (metric(&app, "reserved_bytes") == 0.0).then_some(()));
    upload(100_000).expect(201);
}
