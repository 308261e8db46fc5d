//! The kinds of file that can be read, and how to tell them apart.

use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Code, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FileFormat)]
pub enum Format {
    /// With any delimiter.
    Csv,
    /// An array of rows, an object of columns, or any of pandas' orients.
    Json,
    JsonLines,
    Npy,
    /// A document on each line. Other models read it as CSV.
    Text,
    Parquet,
    /// Arrow's stream, or its file, which is also called Feather.
    Arrow,
    Xlsx,
    /// An archive, which is unpacked before its table is read.
    #[serde(skip)]
    Zip,
}

pub const CSV: &str = "text/csv";
pub const TSV: &str = "text/tab-separated-values";
pub const JSON_LINES: &str = "application/x-ndjson";
pub const PARQUET: &str = "application/vnd.apache.parquet";
pub const ARROW_STREAM: &str = "application/vnd.apache.arrow.stream";
pub const ARROW_FILE: &str = "application/vnd.apache.arrow.file";
pub const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

/// The first bytes of a gzip file.
pub const GZIP: &[u8] = b"\x1f\x8b";

/// Content types, and the endings of file names. Each format's first is its usual one.
const FORMATS: &[(Format, &[&str], &[&str])] = &[
    (
        Format::Csv,
        // Browsers on Windows give a .csv the type of Excel.
        &[CSV, TSV, "application/csv", "application/vnd.ms-excel"],
        &["csv", "tsv", "tab"],
    ),
    (Format::Json, &["application/json"], &["json"]),
    (
        Format::JsonLines,
        &[JSON_LINES, "application/ndjson", "application/jsonl", "application/x-jsonl"],
        &["jsonl", "ndjson"],
    ),
    (Format::Npy, &["application/x-npy"], &["npy"]),
    (Format::Text, &["text/plain"], &["txt"]),
    (Format::Parquet, &[PARQUET, "application/x-parquet"], &["parquet", "pq"]),
    (Format::Arrow, &[ARROW_STREAM, ARROW_FILE], &["arrow", "arrows", "feather", "ipc"]),
    (Format::Xlsx, &[XLSX], &["xlsx", "xlsm"]),
    (Format::Zip, &["application/zip", "application/x-zip-compressed"], &["zip"]),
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

    /// The format that the first bytes show, where a workbook is still a ZIP archive.
    pub fn of_magic(bytes: &[u8]) -> Option<Self> {
        const MAGIC: [(&[u8], Format); 6] = [
            (b"\x93NUMPY", Format::Npy),
            (b"PAR1\x15", Format::Parquet),
            (b"ARROW1\0", Format::Arrow),
            (b"\xff\xff\xff\xff", Format::Arrow),
            (b"PK\x03\x04", Format::Zip),
            (b"PK\x05\x06", Format::Zip),
        ];
        let has_both_ends = bytes.starts_with(b"PAR1") && bytes.ends_with(b"\0PAR1");
        let known = MAGIC.iter().find(|known| bytes.starts_with(known.0));
        known.map(|known| known.1).or(has_both_ends.then_some(Self::Parquet))
    }

    /// Whether a few bytes of it can hold a great many rows.
    pub fn is_packed(self) -> bool {
        matches!(self, Self::Parquet | Self::Arrow | Self::Xlsx | Self::Zip)
    }

    /// The error for a packed file that cannot be decoded.
    pub(super) fn damaged(self, cause: impl std::fmt::Display) -> Error {
        let name = match self {
            Self::Parquet => "Parquet file",
            Self::Arrow => "Arrow file",
            Self::Xlsx => "Excel spreadsheet",
            _ => "ZIP archive or spreadsheet",
        };
        let cause: String = cause.to_string().chars().take(200).collect();
        let detail = format!(
            "this is no whole {name} ({cause}); write it again, and send all its bytes unchanged, \
             as curl's `-F` and `--data-binary` do"
        );
        Error::new(Code::MalformedBody, detail)
    }

    /// Guesses the format of a file that came with neither a type nor a telling name.
    pub fn guess(bytes: &[u8]) -> Self {
        let mut lines = bytes.trim_ascii().split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        match (lines.next().unwrap_or_default(), lines.next()) {
            ([b'{', .., b'}'] | [b'[', .., b']'], Some(_)) => Self::JsonLines,
            ([b'[' | b'{', ..], _) => Self::Json,
            _ => Self::Csv,
        }
    }
}

/// Runs a library's decoder, which may panic on a damaged file of this `format`.
pub(super) fn without_panic<T>(format: Format, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(format.damaged("its parts contradict each other")))
}
