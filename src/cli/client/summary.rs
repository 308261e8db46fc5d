//! What a command found, in a few lines for people.

use std::borrow::Cow;

use reqwest::header::HeaderMap;
use serde_json::Value;

use super::print::{items, text};
use crate::cli::outcome::{Outcome, printable};
use crate::formats::{File, FileOptions, Format, Naming, Verbatim, VerbatimColumn, VerbatimReader};
use crate::http::{FILLED, UNFILLED};
use crate::limits::Limits;

const MOST_ROWS: usize = 10;
const MOST_COLUMNS: usize = 20;

/// Reads the service's own CSV.
pub fn read(csv: &[u8]) -> Outcome<Verbatim> {
    let options: FileOptions = serde_json::from_str(
        r#"{"delimiter": "comma", "header": true, "skip": 0, "encoding": "utf-8"}"#,
    )?;
    let naming = Naming { expects_cells: true, is_scoring: true, ..Naming::default() };
    let file = File { format: Format::Csv, charset: None, bytes: csv.to_vec().into() };
    Ok(file.verbatim(&options, VerbatimReader::new(naming, None, &Limits::NONE))?.0)
}

/// The column that the service added as `name`. A clash of names appends `_` to it.
fn added<'a>(table: &'a Verbatim, name: &str) -> Option<&'a VerbatimColumn> {
    table.columns.iter().rfind(|column| column.name.trim_end_matches('_') == name)
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Indents the first `most` of some `lines`, and counts the others.
pub fn listed(lines: Vec<String>, most: usize) -> String {
    let more = lines.len().checked_sub(most).filter(|&more| more > 0);
    let lines = lines.into_iter().take(most).chain(more.map(|more| format!("and {more} more")));
    lines.map(|line| format!("\n  {line}")).collect()
}

pub fn anomalies(table: &Verbatim, threshold: f64) -> String {
    let cell = |name: &str, row: usize| {
        added(table, name).map(|column| column.text(row)).unwrap_or_default()
    };
    let number = |name, row| cell(name, row).parse::<f64>().ok();
    let oddness =
        |row| number("anomaly_score", row).or(number("tail_probability", row).map(|tail| -tail));
    let flagged = (0..table.rows).filter(|&row| cell("is_anomaly", row) == "true");
    let mut flagged = Vec::from_iter(flagged.map(|row| (oddness(row).unwrap_or(0.0), row)));
    flagged.sort_by(|a, b| b.0.total_cmp(&a.0));
    let line = |&(_, row): &(f64, usize)| {
        let reasons = ["reason_1", "reason_2"].map(|name| printable(&cell(name, row)));
        let reasons = Vec::from_iter(reasons.into_iter().filter(|reason| !reason.is_empty()));
        format!("row {}: {}", row + 1, reasons.join("; "))
    };
    let heading = format!(
        "{} of {} {} a tail probability under {threshold}.{}",
        flagged.len(),
        counted((0..table.rows).filter(|&row| !cell("is_anomaly", row).is_empty()).count(), "row"),
        if flagged.len() == 1 { "has" } else { "have" },
        if flagged.is_empty() { "" } else { " The oddest, counted from 1:" }
    );
    heading + &listed(flagged.iter().map(line).collect(), MOST_ROWS)
}

/// The cells that impute filled and the gaps that it left, from the `headers` of its answer.
pub fn filled_cells(headers: &HeaderMap) -> String {
    let part = |header: &str, verb: &str| {
        let pairs = form_urlencoded::parse(headers.get(header)?.as_bytes());
        let counts = Vec::from_iter(pairs.map(|(name, count)| (name, count.parse().unwrap_or(0))));
        let line = |(name, count): &(Cow<str>, usize)| match &**name {
            "" => format!("\n  other columns: {count}"),
            name => format!("\n  {}: {count}", printable(name)),
        };
        let total = counted(counts.iter().map(|count| count.1).sum(), "cell");
        Some(format!("{verb} {total}:{}", String::from_iter(counts.iter().map(line))))
    };
    match (part(FILLED, "Filled"), part(UNFILLED, "\nLeft unfilled")) {
        (None, None) => "There was no gap to fill.".to_owned(),
        (filled, left) => {
            filled.unwrap_or("Filled no cell.".to_owned()) + &left.unwrap_or_default()
        }
    }
}

/// The columns that a `model` leaves out, with the reasons.
pub fn left_out(model: &Value) -> String {
    let ignored = items(&model["column_report"]).iter().filter(|line| line["kind"] == "ignored");
    let lines = Vec::from_iter(
        ignored.map(|line| format!("{}: {}", text(&line["name"]), text(&line["reason"]))),
    );
    if lines.is_empty() {
        String::new()
    } else {
        format!("\nColumns left out:{}", listed(lines, MOST_COLUMNS))
    }
}
