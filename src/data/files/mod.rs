//! Files as people save them: CSV and its kin, JSON Lines, NumPy arrays and plain text.

mod csv;
mod decode;
mod delimiter;
mod foreign;
mod header;
mod npy;
mod numerals;
mod options;
mod profile;
mod records;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use decode::json_bytes;
pub use options::FileOptions;

use super::json::check_syntax;
use super::json_numbers::read_numbers;
use super::sink::Sink;
use super::table_builder::TableBuilder;
use super::{
    DocumentReader, DocumentShape, Lines, Source, Table, TableShape, json_documents, json_table,
};
use crate::error::{Code, Error, Result};
use crate::limits::Limits;
use options::{Decimal, Delimiter};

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

    /// Where the first bytes settle it. A kind of file that cannot be read is an error.
    pub fn of_signature(bytes: &[u8]) -> Result<Option<Self>> {
        foreign::refuse(bytes)?;
        Ok(bytes.starts_with(b"\x93NUMPY").then_some(Self::Npy))
    }

    /// For a file that came with neither a type nor a telling name.
    pub fn guess(bytes: &[u8]) -> Self {
        let mut lines = bytes.trim_ascii().split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        match (lines.next().unwrap_or_default(), lines.next()) {
            ([b'{', .., b'}'], _) | ([b'[', .., b']'], Some(_)) => Self::JsonLines,
            ([b'[', ..], _) => Self::Json,
            _ => Self::Csv,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub format: Format,
    /// That of its content type.
    pub charset: Option<String>,
    pub bytes: Vec<u8>,
}

/// How a file was read. All but `format` can be set by the option of the same name.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Reading {
    pub format: Format,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub encoding: Option<&'static str>,
    #[serde(flatten)]
    pub dialect: Dialect,
    /// Guesses that could be wrong, each with the option that settles it.
    #[serde(skip)]
    pub assumptions: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct Dialect {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    delimiter: Option<Delimiter>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    decimal: Option<Decimal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    header: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    skip: Option<usize>,
}

impl File {
    pub fn table(
        &self,
        options: &FileOptions,
        shape: TableShape,
        limits: &Limits,
    ) -> Result<Table> {
        self.read(options, |text, reading| match self.format {
            Format::Json => match read_numbers(text.trim(), shape, limits)? {
                Some(table) => Ok(table),
                None => check_syntax(text)
                    .and_then(|()| json_table::read_table(text.trim(), shape, limits)),
            },
            Format::JsonLines => json_table::read_table_lines(text, shape, limits),
            _ => self.fill(TableBuilder::new(shape, limits), text, options, reading),
        })
    }

    pub fn documents(
        &self,
        options: &FileOptions,
        shape: DocumentShape,
        limits: &Limits,
    ) -> Result<Table> {
        self.read(options, |text, reading| match self.format {
            Format::Json => check_syntax(text)
                .and_then(|()| json_documents::read_documents(text.trim(), shape, limits)),
            Format::JsonLines => json_documents::read_document_lines(text, shape, limits),
            Format::Text => read_lines(text, shape, limits),
            _ => self.fill(DocumentReader::new(shape, limits), text, options, reading),
        })
    }

    /// Gives `read` the decoded text, which is empty for a binary format.
    fn read(
        &self,
        options: &FileOptions,
        read: impl FnOnce(&str, &mut Reading) -> Result<Table>,
    ) -> Result<Table> {
        let mut reading = Reading {
            format: self.format,
            encoding: None,
            dialect: Dialect::default(),
            assumptions: Vec::new(),
        };
        let text = match self.format {
            Format::Npy => "".into(),
            Format::Json | Format::JsonLines => {
                decode::without_bare_words(decode::text(self, options, &mut reading)?)
            }
            Format::Csv | Format::Text => decode::text(self, options, &mut reading)?,
        };

        let table = read(&text, &mut reading)?;
        Ok(Table { reading: Some(reading), ..table })
    }

    fn fill(
        &self,
        mut sink: impl Sink,
        text: &str,
        options: &FileOptions,
        reading: &mut Reading,
    ) -> Result<Table> {
        let source = match self.format {
            Format::Npy => npy::read(&self.bytes, &mut sink).map(|()| Source::Plain)?,
            _ => Source::File(csv::read(text, options, &mut sink, reading)?),
        };
        Ok(Table { source, ..sink.finish() })
    }
}

/// The lines of `text` with their numbers from 1, whichever way they end.
pub(super) fn numbered_lines(text: &str) -> impl Iterator<Item = (u32, &str)> {
    (1..).zip(text.split_terminator(records::line_end(text) as char).map(str::trim))
}

fn read_lines(text: &str, shape: DocumentShape, limits: &Limits) -> Result<Table> {
    let (mut reader, mut lines) = (DocumentReader::new(shape, limits), Lines::default());
    let keeps_every_row = reader.naming().keeps_every_row();
    for (number, line) in numbered_lines(text).filter(|line| keeps_every_row || !line.1.is_empty())
    {
        reader.add_text(line)?;
        reader.end_row()?;
        lines.numbers.push(number);
    }
    Ok(Table { source: Source::File(lines), ..reader.finish() })
}

/// The file can be read in more than one way. `detail` names the option that settles it.
fn ambiguous(detail: impl Into<String>) -> Error {
    Error::new(Code::AmbiguousFile, detail)
}
