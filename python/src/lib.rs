//! `estep._native`: hands a request to the service's router, in this process and without the GIL.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::fmt::Display;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use axum::body::{Bytes, to_bytes};
use axum::http::Request;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::runtime::{Builder, Runtime};

/// The longest that Ctrl-C goes unnoticed.
const PATIENCE: Duration = Duration::from_millis(50);

type Headers = Vec<(String, String)>;

fn refusal(cause: impl Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// Keeps this thread's parallel work off Rayon's global pool, whose threads a fork leaves behind.
fn join_own_pool() {
    thread_local!(static POOL: OnceCell<Option<ThreadPool>> = const { OnceCell::new() });
    POOL.with(|pool| {
        pool.get_or_init(|| ThreadPoolBuilder::new().use_current_thread().build().ok());
    });
}

/// The service, with a runtime of its own.
#[pyclass(frozen, module = "estep._native")]
struct Service {
    /// Never dropped: in a forked child, that would wait for threads that are gone.
    runtime: &'static Runtime,
    service: &'static estep::Service,
}

#[pymethods]
impl Service {
    #[new]
    fn start(flags: Vec<String>, is_forked: bool) -> PyResult<Self> {
        let mut builder = Builder::new_multi_thread();
        if is_forked {
            builder.on_thread_start(join_own_pool);
        }
        let runtime = builder.worker_threads(2).thread_name("estep").enable_all().build()?;
        let flags = Vec::from_iter(flags.iter().map(String::as_str));
        let service = runtime.block_on(estep::Service::start(&flags)).map_err(refusal)?;
        Ok(Self { runtime: Box::leak(runtime.into()), service: Box::leak(service.into()) })
    }

    /// The status, headers and body of the answer. A signal whose handler raises cancels the work.
    fn call<'py>(
        &self,
        py: Python<'py>,
        method: &str,
        target: &str,
        headers: Headers,
        body: PyBackedBytes,
    ) -> PyResult<(u16, Headers, Bound<'py, PyBytes>)> {
        let request = Request::builder().method(method).uri(target);
        let request = headers.into_iter().fold(request, |so_far, (k, v)| so_far.header(k, v));
        let request = request.body(Bytes::from_owner(body)).map_err(refusal)?;
        let (service, runtime) = (self.service, self.runtime);
        let (head, body) = py.detach(move || {
            let (sender, answer) = mpsc::sync_channel(1);
            let task = runtime.spawn(async move {
                let (head, body) = service.call(request).await.into_parts();
                let _ = sender.send(to_bytes(body, usize::MAX).await.map(|body| (head, body)));
            });
            loop {
                match answer.recv_timeout(PATIENCE) {
                    Ok(answer) => {
                        return answer.map_err(|e| PyRuntimeError::new_err(e.to_string()));
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the service dropped the request"));
                    }
                    // A daemon thread cannot attach while the interpreter is ending.
                    Err(RecvTimeoutError::Timeout) => Python::try_attach(|py| py.check_signals())
                        .unwrap_or(Ok(()))
                        .inspect_err(|_| task.abort())?,
                }
            }
        })?;
        let headers = head.headers.iter().map(|(name, value)| {
            (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned())
        });
        Ok((head.status.as_u16(), headers.collect(), PyBytes::new(py, &body)))
    }
}

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn run(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| estep::run_with(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Service>()?;
    module.add_function(wrap_pyfunction!(run, module)?)
}
