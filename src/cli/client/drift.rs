//! `estep drift`: says what has changed in a file since a model was fitted.

use reqwest::Method;
use serde_json::Value;

use super::arguments::DriftArguments;
use super::connection::Connection;
use super::input_file::InputFile;
use super::print::{self, items, text};
use super::reply::Expected;
use super::saved::model_id;
use crate::cli::outcome::{Alarm, Outcome};

pub async fn drift(service: &Connection, arguments: &DriftArguments) -> Outcome {
    let id = model_id(service, &arguments.model).await?;
    let request = service.request(Method::POST, &["models", &id, "drift"], &arguments.fields.0);
    let request = InputFile::read(&arguments.file).await?.attach(request);
    let answer = service.send(request, Expected::Object("drifted")).await?.json;
    if arguments.common.json {
        print::line(&answer.to_string())?;
    } else {
        print::warnings(&answer);
        print::line(&in_words(&answer))?;
    }
    if arguments.exit_code && answer["drifted"] == true { Err(Alarm.into()) } else { Ok(()) }
}

fn in_words(answer: &Value) -> String {
    let verdict = if answer["drifted"] == true { "Drift" } else { "No drift" };
    let flagged = answer["flagged_share"].as_f64();
    let flagged = flagged.map(|share| format!(", of which {:.1}% are flagged", 100.0 * share));
    let noun = if answer["rows"] == 1 { "row" } else { "rows" };
    let head = format!("{verdict} in {} {noun}{}.", answer["rows"], flagged.unwrap_or_default());
    let findings = items(&answer["columns"]).iter().chain(items(&answer["scores"]));
    let findings = findings.filter(|finding| finding["drifted"] == true);
    findings.fold(head, |lines, finding| format!("{lines}\n  {}", text(&finding["text"])))
}
