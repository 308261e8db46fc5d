//! Metrics, timeouts and the budget of memory.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::support::*;

fn metric(app: &App, name: &str) -> f64 {
    let text: String = read(&app.get("/metrics").expect(200));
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
    app.wait_for_job(&app.post("/jobs", &data::endless()).expect(202), "running");
    app.post("/jobs", &data::endless()).expect(202);
    for name in [
        r#"requests_total{method="GET",route="/models/{id}/predict",status="200"}"#,
        r#"requests_total{method="other",route="other",status="404"}"#,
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
}

#[test]
fn idle_connections_and_stalled_uploads_are_closed() {
    let app = App::with_flags(&["--idle-timeout-s=1"]);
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
    let app = App::with_flags(&["--idle-timeout-s=2"]);
    app.fit(&data::example("faithful"));
    let _socket =
        begin(&app, "GET /models/geyser/sample?n=600000 HTTP/1.1\r\nhost: localhost\r\n\r\n");
    app.wait_for(|| (metric(&app, "reserved_bytes") > 1e7).then_some(()));
    app.wait_for(|| (metric(&app, "reserved_bytes") == 0.0).then_some(()));
}

#[test]
fn uploads_share_one_budget() {
    let app = App::with_flags(&["--memory-budget=10MB"]);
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
