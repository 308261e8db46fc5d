//! The kinds of file that can be read, and how to tell them apart.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::foreign;
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FileFormat)]
pub enum Format {
    /// With any delimiter.
    Csv,
    /// An array of rows.
    Json,
    JsonLines,
    Npy,
    /// A document on each line. Other models read it as CSV.
    Text,
}

/// Content types, and the endings of file names. Each format's first is its usual one.
const FORMATS: &[(Format, &[&str], &[&str])] = &[
    (
        Format::Csv,
        // Browsers on Windows give a .csv the type of Excel.
        &["text/csv", "text/tab-separated-values", "application/csv", "application/vnd.ms-excel"],
        &["csv", "tsv", "tab"],
    ),
    (Format::Json, &["application/json"], &["json"]),
    (
        Format::JsonLines,
        &["application/x-ndjson", "application/ndjson", "application/jsonl", "application/x-jsonl"],
        &["jsonl", "ndjson"],
    ),
    (Format::Npy, &["application/x-npy"], &["npy"]),
    (Format::Text, &["text/plain"], &["txt"]),
];

impl Format {
    pub fn of_content_type(essence: &str) -> Option<Self> {
        FORMATS.iter().find(|format| format.1.contains(&essence)).map(|format| format.0)
    }

    pub fn of_name(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let (_, ending) = name.trim_end_matches(".gz").rsplit_once('.')?;
        FORMATS.iter().find(|format| format.2.contains(&ending)).map(|format| format.0)
    }

    /// The format, where the first bytes settle it. A kind of file that cannot be read is an error.
    pub fn of_signature(bytes: &[u8]) -> Result<Option<Self>> {
        foreign::refuse(bytes)?;
        Ok(bytes.starts_with(b"\x93NUMPY").then_some(Self::Npy))
    }

    /// Guesses the format of a file that came with neither a type nor a telling name.
    pub fn guess(bytes: &[u8]) -> Self {
        let mut lines = bytes.trim_ascii().split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        match (lines.next().unwrap_or_default(), lines.next()) {
            ([b'{', .., b'}'], _) | ([b'[', .., b']'], Some(_)) => Self::JsonLines,
            ([b'[', ..], _) => Self::Json,
            _ => Self::Csv,
        }
    }
}
