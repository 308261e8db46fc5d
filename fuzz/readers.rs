//! Sends any bytes to the service as a file, a request, a formula or a censored cell. The first
//! byte chooses what they are, and the second the route and the file's options.
#![no_main]

use std::sync::LazyLock;

use axum::body::to_bytes;
use axum::http::Request;
use estep::Service;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

const JSON: &str = "application/json";
const TEXT_FORMATS: [&str; 5] =
    ["text/csv", JSON, "application/x-ndjson", "application/x-npy", "text/plain"];
const FILE_OPTIONS: [&str; 8] = [
    "",
    "",
    "",
    "delimiter=space",
    "delimiter=none&header=true",
    "decimal=comma&skip=1",
    "header=false&missing=1",
    "encoding=shift_jis",
];
/// Each ends where a further parameter can follow. `table` and `texts` are fitted at the start.
const ROUTES: [&str; 8] = [
    "/fit?type=auto&max_iterations=2&",
    "/fit?max_iterations=2&",
    "/fit?type=multinomial_mixture&max_iterations=2&",
    "/models/table/predict?",
    "/models/table/predict?keep=*&",
    "/models/table/impute?",
    "/models/table/impute?keep=*&",
    "/models/texts/predict?",
];
/// Small limits keep each input quick.
const FLAGS: [&str; 5] = [
    "--threads=1",
    "--max-body=4MB",
    "--max-cells=100000",
    "--max-columns=50",
    "--max-time-ms=2000",
];

struct Target {
    runtime: Runtime,
    service: Service,
}

impl Target {
    fn start() -> Self {
        ignore_panics_of_decoders();
        let runtime = Runtime::new().unwrap();
        let target = Self { service: runtime.block_on(Service::start(&FLAGS)).unwrap(), runtime };
        let rows = (0..20).map(|row| json!({"a": row * row % 7, "b": format!("k{}", row % 2)}));
        let texts = ["red green", "green blue", "red blue"];
        for request in [
            json!({"name": "table", "model": {"type": "auto"}, "data": Vec::from_iter(rows)}),
            json!({"name": "texts", "model": {"type": "multinomial_mixture"}, "data": texts}),
        ] {
            assert_eq!(target.call("POST", "/fit", JSON, request.to_string()).0, 201);
        }
        target
    }

    fn call(&self, method: &str, path: &str, kind: &str, body: impl Into<Vec<u8>>) -> (u16, Value) {
        let request = Request::builder().method(method).uri(path).header("host", "localhost");
        let request = request.header("content-type", kind).body(body.into()).unwrap();
        self.runtime.block_on(async {
            let (head, body) = self.service.call(request).await.into_parts();
            let body = to_bytes(body, usize::MAX).await.unwrap();
            (head.status.as_u16(), serde_json::from_slice(&body).unwrap_or_default())
        })
    }

    /// No input is the server's fault, and a refusal says why.
    fn post(&self, path: &str, kind: &str, body: impl Into<Vec<u8>>) {
        match self.call("POST", path, kind, body) {
            (201, model) => {
                let path = format!("/models/{}", model["id"].as_str().unwrap());
                assert_eq!(self.call("DELETE", &path, JSON, "").0, 204);
            }
            (200, _) => {}
            (status, problem) => {
                assert!(status != 500 && problem["detail"].is_string(), "{status} {problem}");
            }
        }
    }
}

/// The service answers a decoder's panic with a 400. The fuzzer's own hook would abort at it.
fn ignore_panics_of_decoders() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |location| location.file());
        let is_in = |name: &&str| file.contains(&format!("/{name}-"));
        if !["arrow", "parquet", "calamine", "zip", "bytes"].iter().any(is_in) {
            abort(panic)
        }
    }));
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    static TARGET: LazyLock<Target> = LazyLock::new(Target::start);
    let [reader, choice, bytes @ ..] = input else { return };
    let (route, options) = (usize::from(choice / 8 % 8), usize::from(choice % 8));
    let path = format!("{}{}", ROUTES[route], FILE_OPTIONS[options]);
    let text = String::from_utf8_lossy(bytes);
    let fit = |request: Value| TARGET.post("/fit", JSON, request.to_string());
    match (reader, usize::from(reader % 8)) {
        (b'P', _) => TARGET.post(&path, "application/vnd.apache.parquet", bytes),
        (b'A', _) => TARGET.post(&path, "application/vnd.apache.arrow.stream", bytes),
        (b'X', _) => {
            let workbook = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
            TARGET.post(&path, workbook, bytes)
        }
        (b'Z', _) => TARGET.post(&path, "application/zip", bytes),
        (b'8', _) => TARGET.post("/models/table/predict", JSON, bytes),
        (_, 5) => fit(json!({
            "model": {"type": "grouped_multinomial", "categories": {"A": text, "B": "r^2"}},
            "data": ["A", "B", "A"],
        })),
        (_, 6) => fit(json!({
            "model": {"type": "mixture", "family": "exponential", "components": 1},
            "data": [1, 2, text],
        })),
        (_, 7) => TARGET.post(&path, "application/octet-stream", bytes),
        (_, format) => TARGET.post(&path, TEXT_FORMATS[format], bytes),
    }
});
