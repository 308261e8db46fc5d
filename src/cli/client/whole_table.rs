//! `estep check` and `estep synthesize`: one request, which answers a table and a summary.

use std::time::Duration;

use indicatif::ProgressBar;
use reqwest::Method;
use serde::Deserialize;

use super::arguments::TableArguments;
use super::connection::Connection;
use super::input_file::InputFile;
use super::output::Files;
use super::print;
use super::reply::{Expected, JSON, Reply};
use crate::cli::outcome::{Outcome, is_broken_pipe, printable, warn};
use crate::contract::Warning;
use crate::http::SUMMARY;

/// The summary in words and the warnings: from the body if that is JSON, or else from the headers.
fn remarks(reply: &Reply, is_json: bool) -> Outcome<(String, Vec<String>)> {
    #[derive(Deserialize)]
    struct Summary {
        text: String,
    }
    #[derive(Deserialize)]
    struct Answer {
        summary: Summary,
        warnings: Vec<Warning>,
    }
    if is_json {
        let Answer { summary, warnings } = serde_json::from_slice(&reply.body)?;
        return Ok((summary.text, warnings.into_iter().map(|warning| warning.message).collect()));
    }
    let header = reply.headers.get(SUMMARY).map(|value| value.as_bytes()).unwrap_or_default();
    let text = form_urlencoded::parse(header).map(|(_, text)| text).collect();
    Ok((text, print::table_warnings(reply).into_iter().map(|(_, message)| message).collect()))
}

pub async fn run<const KIND: usize>(
    service: &Connection,
    mut files: Files,
    route: &'static str,
    arguments: &TableArguments<KIND>,
) -> Outcome {
    let out = files.answer(arguments.out.as_deref(), &arguments.file, arguments.common.json)?;
    let request = service.request(Method::POST, &[route], &arguments.fields.0);
    let request = InputFile::read(&arguments.file).await?.attach(request);
    let spinner = ProgressBar::new_spinner().with_message("fitting");
    spinner.enable_steady_tick(Duration::from_millis(100));
    let reply = service.send(request, Expected::Media(out.media_type)).await;
    spinner.finish_and_clear();
    let reply = reply.map_err(|failure| arguments.fields.blame(failure.into()))?;
    let (summary, warnings) = remarks(&reply, out.media_type == JSON)?;
    // A reader that stops early, such as `head`, must not prevent the summary.
    let saved = out.save(reply.body).await;
    if saved.as_ref().err().is_none_or(|error| is_broken_pipe(&**error)) {
        summary.lines().for_each(|line| eprintln!("{}", printable(line)));
        warnings.iter().for_each(|message| warn(message));
    }
    saved
}
