//! The service under test, in this process or as a child process, and a client for it.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use axum::body::{Bytes, to_bytes};
use axum::http::{HeaderMap, Request, Response};
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::read;

pub struct App {
    pub url: String,
    client: Client,
    backend: Backend,
}

enum Backend {
    InProcess { service: estep::Service, runtime: Option<Runtime> },
    Spawned { process: Child, log: Option<JoinHandle<String>> },
}

fn client() -> Client {
    #[allow(deprecated, reason = "reqwest needs a TLS provider, and the tests use no TLS")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    Client::builder().no_proxy().timeout(Duration::from_secs(300)).build().unwrap()
}

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    /// Text that is not JSON is held as a string.
    pub body: Value,
}

impl Answer {
    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.body);
        self.body
    }

    /// Checks that this is a whole problem document.
    #[track_caller]
    pub fn problem(self, status: u16, code: &str) -> Value {
        assert_eq!(
            (self.status, self.body["code"].as_str()),
            (status, Some(code)),
            "{}",
            self.body
        );
        assert_eq!(self.headers["content-type"], "application/problem+json");
        assert_eq!(self.body["status"], status);
        assert!(self.body["title"].is_string() && self.body["detail"].is_string());
        self.body
    }
}

impl App {
    pub fn start() -> Self {
        Self::with_flags(&[])
    }

    /// The service in this process. Nothing listens at its `url`.
    pub fn with_flags(flags: &[&str]) -> Self {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).enable_all().build().unwrap();
        let service = runtime.block_on(estep::Service::start(flags)).unwrap();
        let backend = Backend::InProcess { service, runtime: Some(runtime) };
        // This client only builds requests, so all tests share it.
        static BUILDER: LazyLock<Client> = LazyLock::new(client);
        Self { url: "http://localhost".to_owned(), client: BUILDER.clone(), backend }
    }

    /// The binary, for a test that needs a socket, a signal or the log.
    pub fn spawn(flags: &[&str]) -> Self {
        Self::run(Self::command().args(["serve", "--port=0"]).args(flags))
    }

    /// What a server says when it refuses to start.
    #[track_caller]
    pub fn refusal(flags: &[&str]) -> String {
        let output = Self::command().args(["serve", "--port=0"]).args(flags).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        String::from_utf8(output.stderr).unwrap()
    }

    pub fn command() -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_estep"));
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("ESTEP_")) {
            command.env_remove(name);
        }
        command
    }

    pub fn run(command: &mut Command) -> Self {
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap());
        let mut log = String::new();
        lines.read_line(&mut log).unwrap();
        let greeting: Value = serde_json::from_str(&log).unwrap_or_else(|_| panic!("{log}"));
        let log = std::thread::spawn(move || lines.read_to_string(&mut log).map(|_| log).unwrap());
        let backend = Backend::Spawned { process, log: Some(log) };
        Self { url: read(&greeting["url"]), client: client(), backend }
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        self.client.request(method.parse().unwrap(), format!("{}{path}", self.url))
    }

    /// The response as it came, for a body that is not text.
    pub fn respond(&self, request: RequestBuilder) -> Response<Bytes> {
        let Backend::InProcess { service, runtime: Some(runtime) } = &self.backend else {
            let received = request.send().unwrap();
            let mut head = Response::builder().status(received.status());
            *head.headers_mut().unwrap() = received.headers().clone();
            return head.body(received.bytes().unwrap()).unwrap();
        };
        let mut described = request.build().unwrap();
        let body = described.body_mut().as_mut().map(|body| body.buffer().unwrap().to_vec());
        let (url, body) = (described.url(), body.unwrap_or_default());
        let mut head = Request::builder()
            .method(described.method())
            .uri(url.as_str().strip_prefix(&self.url).unwrap())
            .header("host", "localhost")
            .header("content-length", body.len());
        head.headers_mut().unwrap().extend(described.headers().clone());
        runtime.block_on(async {
            let (head, body) = service.call(head.body(body).unwrap()).await.into_parts();
            Response::from_parts(head, to_bytes(body, usize::MAX).await.unwrap())
        })
    }

    pub fn send(&self, request: RequestBuilder) -> Answer {
        let (head, bytes) = self.respond(request).into_parts();
        let (status, headers) = (head.status.as_u16(), head.headers);
        let text = String::from_utf8_lossy(&bytes).into_owned();
        let mut body = serde_json::from_str(&text).unwrap_or(Value::String(text));
        // The id stays in the header alone, so that the answers of two models can be compared.
        let id = body.as_object_mut().filter(|_| headers.contains_key("estep-model-id"));
        if let Some(id) = id.and_then(|fields| fields.shift_remove("model_id")) {
            assert_eq!(headers["estep-model-id"], read::<String>(&id));
        }
        Answer { status, headers, body }
    }

    pub fn get(&self, path: &str) -> Answer {
        self.send(self.request("GET", path))
    }

    pub fn delete(&self, path: &str) -> Answer {
        self.send(self.request("DELETE", path))
    }

    pub fn post(&self, path: &str, body: &Value) -> Answer {
        self.send(self.request("POST", path).json(body))
    }

    pub fn upload(&self, path: &str, content_type: &str, body: impl Into<Vec<u8>>) -> Answer {
        self.send(self.request("POST", path).header("content-type", content_type).body(body.into()))
    }

    #[track_caller]
    pub fn fit(&self, request: &Value) -> Value {
        self.post("/fit", request).expect(201)
    }

    #[track_caller]
    pub fn import(&self, document: &Value) -> Value {
        self.post("/models", document).expect(201)
    }

    /// Gets what is at `rest` below the model's path.
    #[track_caller]
    pub fn get_from(&self, model: &Value, rest: &str) -> Value {
        self.get(&format!("/models/{}/{rest}", model["id"].as_str().unwrap())).expect(200)
    }

    pub fn post_to(&self, model: &Value, action: &str, body: &Value) -> Answer {
        self.post(&format!("/models/{}/{action}", model["id"].as_str().unwrap()), body)
    }

    #[track_caller]
    pub fn predict(&self, model: &Value, rows: impl serde::Serialize) -> Value {
        self.post_to(model, "predict", &json!({"data": rows})).expect(200)
    }

    /// Expects a 422 that points at `pointer` and says `words`.
    #[track_caller]
    pub fn refuses(&self, path: &str, request: &Value, pointer: &str, words: &str) {
        let problem = self.post(path, request).expect(422);
        assert_eq!(problem["pointer"], pointer, "{problem}");
        assert!(read::<String>(&problem["detail"]).contains(words), "no {words:?} in {problem}");
    }

    /// Polls until `check` gives a value. The deadline only keeps a failure from hanging.
    #[track_caller]
    pub fn wait_for<T>(&self, check: impl Fn() -> Option<T>) -> T {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            if let Some(value) = check() {
                return value;
            }
            assert!(Instant::now() < deadline, "waited in vain");
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    #[track_caller]
    pub fn wait_for_job(&self, job: &Value, status: &str) -> Value {
        let path = format!("/jobs/{}", job["id"].as_str().unwrap());
        self.wait_for(|| Some(self.get(&path).expect(200)).filter(|job| job["status"] == status))
    }

    #[cfg(unix)]
    pub fn terminate(&self) {
        let Backend::Spawned { process, .. } = &self.backend else { panic!("not spawned") };
        signal(process.id(), "TERM");
    }

    /// Waits for the server to end, and returns its log.
    pub fn wait(mut self) -> (ExitStatus, String) {
        let Backend::Spawned { process, log } = &mut self.backend else { panic!("not spawned") };
        (process.wait().unwrap(), log.take().unwrap().join().unwrap())
    }
}

#[cfg(unix)]
pub fn signal(process: u32, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {process}")])
            .status()
            .unwrap()
            .success()
    );
}

impl Drop for App {
    fn drop(&mut self) {
        match &mut self.backend {
            Backend::InProcess { runtime, .. } => {
                runtime.take().into_iter().for_each(Runtime::shutdown_background)
            }
            Backend::Spawned { process, .. } => drop((process.kill(), process.wait())),
        }
    }
}
