//! The words and signs that files put where a value is missing.

/// How R, pandas, spreadsheets and databases write a missing cell.
pub const MISSING: &[&str] =
    &["NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL", "\\N"];

/// A sign that is likely to stand for a gap, where those in [`MISSING`] are sure to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    /// A mark that is seldom the name of a level.
    Anywhere,
    /// A mark that can be a level among other words, as `-` is beside `+`.
    AmongNumbers,
}

pub fn missing_mark(text: &str) -> Option<Mark> {
    match text {
        "?" | "??" | "???" | "NaT" | "#DIV/0!" | "#VALUE!" | "#REF!" | "#NUM!" | "#NAME?"
        | "#NULL!" | "(null)" | "[NULL]" => Some(Mark::Anywhere),
        "-" | "--" | "---" | "\u{2013}" | "\u{2014}" | "." | ".." | "..." | "\u{2026}" | ":"
        | "*" | "None" | "Null" | "nil" | "na" | "Na" | "Nan" | "n.a." | "N.A." | "n.a" | "N/a"
        | "missing" | "Missing" | "MISSING" | "unknown" | "Unknown" | "UNKNOWN" | "undefined" => {
            Some(Mark::AmongNumbers)
        }
        _ => None,
    }
}

/// Whether `text` would be a gap in a column of numbers.
pub fn is_missing_among_numbers(text: &str) -> bool {
    text.is_empty() || MISSING.contains(&text) || missing_mark(text).is_some()
}
