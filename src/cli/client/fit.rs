//! `estep fit`: runs a job, and shows its progress.

use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use reqwest::Method;
use serde_json::Value;

use super::arguments::FitArguments;
use super::connection::{Connection, send};
use super::input_file::InputFile;
use super::print::{self, text};
use super::saved::model_id;
use crate::cli::outcome::{Outcome, WrongUsage};
use crate::plot::rounded;

const LONGEST_PAUSE: Duration = Duration::from_millis(200);

pub async fn fit(service: &Connection, arguments: &FitArguments) -> Outcome {
    check_outputs(&arguments.file, &[&arguments.out], &arguments.plot)?;
    let id =
        run_job(service, &arguments.fields.0, &InputFile::read(&arguments.file).await?).await?;
    let document = service.get(&["models", &id]).await?.bytes().await?;
    if let Some(path) = &arguments.out {
        print::save(Some(path), &document)?;
    }
    save_plot(service, &id, "fit", arguments.plot.as_deref()).await?;
    if [&arguments.out, &arguments.plot].into_iter().flatten().any(|path| path == "-") {
        print::warnings(&serde_json::from_slice(&document)?);
        return Ok(());
    }
    print::model(service, &document, arguments.common.json).await
}

/// Checks the paths to write before the work, so that a wrong one costs none.
pub fn check_outputs(
    input: &Path,
    outputs: &[&Option<PathBuf>],
    plot: &Option<PathBuf>,
) -> Outcome {
    let paths = Vec::from_iter(outputs.iter().copied().chain([plot]).flatten());
    for (at, path) in paths.iter().enumerate() {
        print::check_path(path, input)?;
        if *path != "-" && paths[..at].contains(path) {
            return Err(WrongUsage(format!("{} is named for two outputs", path.display())).into());
        }
    }
    let extension = plot.as_ref().and_then(|path| path.extension());
    if extension.is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
        return Err(WrongUsage("--plot writes SVG, so end its name in .svg".to_owned()).into());
    }
    Ok(())
}

/// Fits a file, and gives the model's id.
pub async fn run_job(
    service: &Connection,
    fields: &[(&str, String)],
    file: &InputFile,
) -> Outcome<String> {
    let mut fields = fields.to_vec();
    for (name, value) in &mut fields {
        // `init` may also be parameters, written as JSON.
        if *name == "like" || *name == "init" && !value.starts_with('{') {
            *value = model_id(service, value).await?;
        }
    }
    let request = file.attach(service.request(Method::POST, &["jobs"], &fields));
    let job = wait(service, send(request).await?.json().await?).await?;
    match job["model_id"].as_str() {
        Some(id) => Ok(id.to_owned()),
        None => Err(job["error"]["detail"].as_str().unwrap_or("the job was canceled").into()),
    }
}

pub async fn save_plot(service: &Connection, id: &str, kind: &str, path: Option<&Path>) -> Outcome {
    let Some(path) = path else { return Ok(()) };
    let query = [("kind", kind.to_owned())];
    let response = send(service.request(Method::GET, &["models", id, "plot.svg"], &query)).await?;
    print::save(Some(path), &response.bytes().await?)
}

/// Polls a job until it ends. The progress bar shows only where standard error is a terminal.
async fn wait(service: &Connection, mut job: Value) -> Outcome<Value> {
    let id = text(&job["id"]);
    service.delete_at_end(&["jobs", &id]);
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
    service.keep(&["jobs", &id]);
    Ok(job)
}
