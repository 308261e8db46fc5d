//! `estep fit`: runs a job, and shows its progress.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use reqwest::Method;
use serde_json::Value;

use super::arguments::FitArguments;
use super::connection::Connection;
use super::input_file::InputFile;
use super::output::{Files, Output};
use super::print::{self, text};
use super::reply::{Expected, Failure};
use super::saved::{model_id, names_a_model};
use crate::cli::outcome::{Outcome, warn};
use crate::plot::rounded;

const LONGEST_PAUSE: Duration = Duration::from_millis(200);
const POLL_TIMEOUT: Duration = Duration::from_secs(15);
const JOB: Expected = Expected::Object("status");

pub async fn fit(service: &Connection, mut files: Files, arguments: &FitArguments) -> Outcome {
    let out = files.model(arguments.out.as_deref())?;
    let plot = files.plot(arguments.plot.as_deref())?;
    let id =
        run_job(service, &arguments.fields.0, &InputFile::read(&arguments.file).await?).await?;
    let report = async {
        let document = service.get(&["models", &id], "id").await?;
        if let Some(out) = out {
            out.save(document.body.clone()).await?;
        }
        save_plot(service, &id, "fit", plot).await?;
        if files.use_standard_output() {
            print::warnings(&document.json);
            return Ok(());
        }
        print::model(service, &document, arguments.common.json).await
    };
    report.await.inspect_err(|_| tell_of_stored_model(service, &id))
}

/// Warns that a remote service keeps the model, although the command failed after the fit.
pub fn tell_of_stored_model(service: &Connection, id: &str) {
    if service.is_remote {
        warn(&format!("the fit succeeded, and the service stored it as the model {id}"));
    }
}

/// Fits a file, and gives the model's id.
pub async fn run_job(
    service: &Connection,
    fields: &[(&str, String)],
    file: &InputFile,
) -> Outcome<String> {
    let mut fields = fields.to_vec();
    for (name, value) in &mut fields {
        if names_a_model(name, value) {
            *value = model_id(service, value).await?;
        }
    }
    let request = file.attach(service.request(Method::POST, &["jobs"], &fields));
    // The key makes a repeated request find its job, and not start another.
    let request = request.header("idempotency-key", uuid::Uuid::new_v4().to_string());
    let job = wait(service, service.send(request, JOB).await?.json).await?;
    match job["model_id"].as_str() {
        Some(id) => Ok(id.to_owned()),
        None => Err(job["error"]["detail"].as_str().unwrap_or("the job was canceled").into()),
    }
}

pub async fn save_plot(
    service: &Connection,
    id: &str,
    kind: &str,
    plot: Option<Output>,
) -> Outcome {
    let Some(plot) = plot else { return Ok(()) };
    let query = [("kind", kind.to_owned())];
    let request = service.request(Method::GET, &["models", id, "plot.svg"], &query);
    plot.save(service.send(request, Expected::Media(plot.media_type)).await?.body).await
}

/// Polls a job until it ends. The progress bar shows only where standard error is a terminal.
async fn wait(service: &Connection, mut job: Value) -> Outcome<Value> {
    let id = text(&job["id"]);
    service.delete_at_end(&["jobs", &id], JOB);
    let style = ProgressStyle::with_template("{spinner} {elapsed} [{bar:20}] {wide_msg}")?
        .progress_chars("=> ");
    let (bar, mut pause) = (ProgressBar::new(1).with_style(style), Duration::from_millis(2));
    while matches!(job["status"].as_str(), Some("queued" | "running")) {
        let progress = &job["progress"];
        bar.set_length(progress["candidates"].as_u64().unwrap_or(0).max(1));
        bar.set_position(progress["candidates_done"].as_u64().unwrap_or(0));
        bar.set_message(match progress["log_likelihood"].as_f64() {
            Some(best) => {
                format!("{} iterations, log-likelihood {}", progress["iterations"], rounded(best))
            }
            None => text(&job["status"]),
        });
        tokio::time::sleep(pause).await;
        pause = pause.mul_f64(1.5).min(LONGEST_PAUSE);
        let poll = service.request(Method::GET, &["jobs", &id], &[]).timeout(POLL_TIMEOUT);
        // Only Ctrl-C cancels the job. If polling fails, the job is left to run.
        let reply = service.send(poll, JOB).await.inspect_err(|_| service.keep(&["jobs", &id]));
        job = reply.map_err(|failure| lost_job(&id, &failure))?.json;
    }
    service.keep(&["jobs", &id]);
    Ok(job)
}

fn lost_job(id: &str, failure: &Failure) -> String {
    if failure.is_not_found() {
        return format!("the service no longer knows the job {id}; it may have been restarted");
    }
    format!(
        "{failure}. The job was not canceled and may still finish: `estep jobs show {id}` tells \
         its state and its model"
    )
}
