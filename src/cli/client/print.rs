//! Results go to standard output, and remarks to standard error.

use std::io::Write;
use std::path::Path;

use reqwest::Response;
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::connection::Connection;
use crate::cli::outcome::{Outcome, printable};
use crate::formats::{ARROW_FILE, ARROW_STREAM, PARQUET};
use crate::http::WARNINGS;
use crate::plot::rounded;

pub const CSV: &str = "text/csv";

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

pub fn warn(message: &str) {
    eprintln!("warning: {}", printable(message));
}

/// Prints the warnings of an `answer`.
pub fn warnings(answer: &Value) {
    items(&answer["warnings"]).iter().for_each(|warning| warn(&text(&warning["message"])));
}

/// The codes and the messages of the warnings that come with a table.
pub fn csv_warnings(response: &Response) -> Vec<(String, String)> {
    let header = response.headers().get(WARNINGS).map(|value| value.as_bytes());
    form_urlencoded::parse(header.unwrap_or_default()).into_owned().collect()
}

/// The content type of the table that is written to `path`.
pub fn table_type(path: Option<&Path>) -> &'static str {
    let ending = path.and_then(Path::extension).map(|ending| ending.to_ascii_lowercase());
    match ending.as_ref().and_then(|ending| ending.to_str()) {
        Some("parquet") => PARQUET,
        Some("arrows") => ARROW_STREAM,
        Some("arrow" | "feather") => ARROW_FILE,
        _ => CSV,
    }
}

pub fn line(text: &str) -> Outcome {
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

pub fn check_path(output: &Path, input: &Path) -> Outcome {
    let problem = match (output.parent(), output.canonicalize()) {
        (Some(folder), _) if !folder.as_os_str().is_empty() && !folder.is_dir() => {
            "there is no such folder"
        }
        (_, Ok(output)) if input.canonicalize().is_ok_and(|input| input == output) => {
            "it is the input, which would be lost"
        }
        _ => return Ok(()),
    };
    Err(format!("cannot write {}: {problem}", output.display()).into())
}

/// Writes `bytes` to `path`, or to standard output where that is absent or `-`.
pub fn save(path: Option<&Path>, bytes: &[u8]) -> Outcome {
    match path.filter(|path| *path != "-") {
        Some(path) => Ok(std::fs::write(path, bytes)
            .map_err(|cause| format!("cannot write {}: {cause}", path.display()))?),
        None if bytes.ends_with(b"\n") => Ok(std::io::stdout().write_all(bytes)?),
        None => line(&String::from_utf8_lossy(bytes)),
    }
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

pub async fn model(service: &Connection, document: &[u8], json: bool) -> Outcome {
    if json {
        return save(None, document);
    }
    let model: Value = serde_json::from_slice(document)?;
    let (spec, fit) = (&model["model"], &model["fit"]);
    let table = service.get_json(&["models", &text(&model["id"]), "table"]).await?;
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
    warnings(&model);
    Ok(())
}
