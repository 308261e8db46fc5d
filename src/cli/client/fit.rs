//! `estep fit`: runs a job, and shows its progress.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use super::arguments::FitArguments;
use super::connection::{Connection, send};
use super::print::{self, text};
use crate::cli::outcome::{Outcome, WrongUsage};
use crate::plot::rounded;

const LONGEST_PAUSE: Duration = Duration::from_millis(200);

pub async fn fit(service: &Connection, arguments: &FitArguments) -> Outcome {
    [&arguments.out, &arguments.plot]
        .into_iter()
        .flatten()
        .try_for_each(|path| print::check_path(path, &arguments.file))?;
    if arguments
        .plot
        .as_ref()
        .and_then(|path| path.extension())
        .is_some_and(|extension| !extension.eq_ignore_ascii_case("svg"))
    {
        return Err(WrongUsage("--plot writes SVG, so end its name in .svg".to_owned()).into());
    }
    let request = service.upload(&["jobs"], &arguments.fields.0, &arguments.file).await?;
    let job = wait(service, send(request).await?.json().await?).await?;
    let Some(id) = job["model_id"].as_str() else {
        return Err(job["error"]["detail"].as_str().unwrap_or("the job was canceled").into());
    };
    let document = service.get(&["models", id]).await?.bytes().await?;
    if let Some(path) = &arguments.out {
        print::save(Some(path), &document)?;
    }
    if let Some(path) = &arguments.plot {
        print::save(Some(path), &service.get(&["models", id, "plot.svg"]).await?.bytes().await?)?;
    }
    if [&arguments.out, &arguments.plot].into_iter().flatten().any(|path| path == "-") {
        return Ok(());
    }
    print::model(service, &document, arguments.common.json).await
}

/// Polls a job until it ends. The progress bar shows only where standard error is a terminal.
async fn wait(service: &Connection, mut job: Value) -> Outcome<Value> {
    let id = text(&job["id"]);
    service.delete_at_end(Some(&["jobs", &id]));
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
        job = service.get_json(&["jobs", &id]).await?;
    }
    service.delete_at_end(None);
    Ok(job)
}
