//! `estep check`, `estep synthesize` and `estep watch`: one request, which answers a table and a summary.

use std::time::Duration;

use indicatif::ProgressBar;
use reqwest::Method;
use reqwest::header::HeaderMap;
use serde::Deserialize;

use super::arguments::{TableArguments, WatchArguments};
use super::connection::Connection;
use super::input_file::InputFile;
use super::output::{Files, Output};
use super::print;
use super::reply::{Expected, JSON, Reply};
use crate::cli::outcome::{Alarm, Outcome, is_broken_pipe, printable, warn};
use crate::contract::Warning;
use crate::http::{INCIDENTS, SUMMARY};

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
    let file = InputFile::read(&arguments.file).await?;
    answer(service, (route, &file), arguments, out).await.map(drop)
}

pub async fn watch(service: &Connection, mut files: Files, arguments: &WatchArguments) -> Outcome {
    let table = &arguments.table;
    let out = files.answer(table.out.as_deref(), &table.file, table.common.json)?;
    let (plot, file) =
        (files.plot(arguments.plot.as_deref())?, InputFile::read(&table.file).await?);
    let headers = answer(service, ("watch", &file), table, out).await?;
    if let Some(plot) = plot {
        let request = file.attach(service.request(Method::POST, &["watch"], &table.fields.0));
        plot.save(service.send(request, Expected::Media(plot.media_type)).await?.body).await?;
    }
    let has_incidents = headers.get(INCIDENTS).is_some_and(|count| count != "0");
    if arguments.exit_code && has_incidents { Err(Alarm.into()) } else { Ok(()) }
}

/// Sends the `file` to a `route`, saves the table, tells the summary, and gives the answer's headers.
async fn answer<const KIND: usize>(
    service: &Connection,
    (route, file): (&'static str, &InputFile),
    arguments: &TableArguments<KIND>,
    out: Output,
) -> Outcome<HeaderMap> {
    let request = file.attach(service.request(Method::POST, &[route], &arguments.fields.0));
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
    saved.map(|()| reply.headers)
}
