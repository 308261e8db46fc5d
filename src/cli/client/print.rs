//! Results go to standard output, and remarks to standard error.

use std::io::Write;

use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::connection::Connection;
use super::reply::Reply;
use crate::cli::outcome::{Outcome, printable, warn};
use crate::http::WARNINGS;
use crate::plot::rounded;

/// A JSON value as a cell.
pub fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => printable(text),
        other => other.to_string(),
    }
}

/// The items of a JSON list, or none for any other value.
pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// Prints the warnings of an `answer`.
pub fn warnings(answer: &Value) {
    items(&answer["warnings"]).iter().for_each(|warning| warn(&text(&warning["message"])));
}

/// The codes and the messages of the warnings that come with a table.
pub fn table_warnings(reply: &Reply) -> Vec<(String, String)> {
    let header = reply.headers.get(WARNINGS).map(|value| value.as_bytes());
    form_urlencoded::parse(header.unwrap_or_default()).into_owned().collect()
}

pub fn line(text: &str) -> Outcome {
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.get(column)?.width())).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.width())));
        cells.collect::<String>().trim_end().to_owned()
    };
    Vec::from_iter(rows.iter().map(line)).join("\n")
}

pub async fn model(service: &Connection, document: &Reply, json: bool) -> Outcome {
    if json {
        return line(str::from_utf8(&document.body)?.trim_end());
    }
    let model = &document.json;
    let (spec, fit) = (&model["model"], &model["fit"]);
    let table = service.get_json(&["models", &text(&model["id"]), "table"], "rows").await?;
    let phrase = |before: &str, value: &Value, after: &str| {
        (!value.is_null()).then(|| format!("{before}{}{after}", text(value)))
    };
    let figure = |name: &str, value: &Value| Some(format!("{name} {:.2}", value.as_f64()?));
    let candidates = items(&model["candidates"]).len();
    let sentences = [
        vec![
            phrase("", &spec["type"], ""),
            phrase(
                "",
                &spec["components"],
                if spec["components"] == 1 { " component" } else { " components" },
            ),
            phrase("", &spec["covariance"], " covariance"),
            (candidates > 0).then(|| format!("chosen among {candidates}")),
        ],
        vec![
            phrase("", &fit["rows"], " rows"),
            figure("log-likelihood", &fit["log_likelihood"]),
            figure("BIC", &fit["bic"]).or(figure("ICL", &fit["icl"])),
            fit["elapsed_ms"].as_f64().map(|ms| {
                format!("{} in {} s", text(&fit["stop_reason"]), rounded(ms.round() / 1e3))
            }),
        ],
        vec![
            phrase("id ", &model["id"], "").filter(|_| service.is_remote),
            phrase("name ", &model["name"], ""),
        ],
    ];
    let sentences =
        sentences.map(|phrases| Vec::from_iter(phrases.into_iter().flatten()).join(", "));
    let heading =
        Vec::from_iter(sentences.into_iter().filter(|sentence| !sentence.is_empty())).join("\n");
    let cells = |row: &Value| items(row).iter().map(text).collect();
    let rows = [&table["header"]].into_iter().chain(items(&table["rows"]));
    line(
        format!(
            "{heading}\n\n{}\n\n{}",
            aligned(&Vec::from_iter(rows.map(cells))),
            text(&table["note"])
        )
        .trim_end(),
    )?;
    warnings(model);
    Ok(())
}
