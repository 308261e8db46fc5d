//! The outputs of a command. Each is checked first, so that a bad path wastes no fit.

use std::io::Write;
use std::path::{Path, PathBuf};

use axum::body::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;

use super::destination::{Destination, Identity};
use super::reply::JSON;
use crate::cli::outcome::{Outcome, WrongUsage};
use crate::formats::{ARROW_FILE, ARROW_STREAM, CSV, JSON_LINES, PARQUET, TSV, XLSX};

/// CSV with commas and in UTF-8, whatever the dialect of the file that was sent.
pub const PLAIN_CSV: &str = "text/csv; dialect=plain";

/// The file extensions that an output may have, each with the media type to ask the service for.
/// The first is the default for a name with no extension.
type Endings = &'static [(&'static str, &'static str)];

const TABLE: Endings = &[
    ("csv", CSV),
    ("tsv", TSV),
    ("xlsx", XLSX),
    ("json", JSON_LINES),
    ("jsonl", JSON_LINES),
    ("ndjson", JSON_LINES),
    ("parquet", PARQUET),
    ("arrow", ARROW_FILE),
    ("arrows", ARROW_STREAM),
    ("feather", ARROW_FILE),
];
const DOCUMENT: Endings = &[("json", JSON)];
const PLOT: Endings = &[("svg", "image/svg+xml")];

/// The files that a command reads, and those that it is to write.
pub struct Files {
    inputs: Vec<(PathBuf, Identity)>,
    outputs: Vec<(Destination, Option<Identity>)>,
}

impl Files {
    /// Inputs that are not files, such as the name of a stored model, are ignored.
    pub fn reading(inputs: Vec<&Path>) -> Outcome<Self> {
        let identify = |path: &Path| Some((path.to_owned(), Identity::of_input(path)?));
        let inputs = inputs.into_iter().filter_map(identify).collect();
        let files = Self { inputs, outputs: Vec::new() };
        files.spare_inputs(Path::new("-")).map(|()| files)
    }

    /// The answer for the rows of `input`: a table, or with `json` the service's own JSON.
    pub fn answer(&mut self, path: Option<&Path>, input: &Path, json: bool) -> Outcome<Output> {
        let path = path.unwrap_or(Path::new("-"));
        if json {
            return self.add(path, "the answer of --json", DOCUMENT);
        }
        let mut output = self.add(path, "a table", TABLE)?;
        // By default the answer has the input's dialect, which would put tabs in a `.csv`.
        if ending(path).0.as_deref() == Some("csv") && ending(input).0.as_deref() == Some("tsv") {
            output.media_type = PLAIN_CSV;
        }
        Ok(output)
    }

    pub fn model(&mut self, path: Option<&Path>) -> Outcome<Option<Output>> {
        path.map(|path| self.add(path, "a model", DOCUMENT)).transpose()
    }

    pub fn plot(&mut self, path: Option<&Path>) -> Outcome<Option<Output>> {
        path.map(|path| self.add(path, "a plot", PLOT)).transpose()
    }

    pub fn use_standard_output(&self) -> bool {
        self.outputs.iter().any(|(destination, _)| *destination == Destination::StandardOutput)
    }

    fn add(&mut self, path: &Path, content: &str, endings: Endings) -> Outcome<Output> {
        self.spare_inputs(path)?;
        let (ending, is_compressed) = ending(path);
        let is_meant = |(known, _): &&(&str, _)| ending.as_ref().is_none_or(|it| it == known);
        let Some(&(ending, media_type)) = endings.iter().find(is_meant) else {
            let known = Vec::from_iter(endings.iter().map(|(known, _)| format!(".{known}")));
            let cause = format!(
                "the name of {content} has no ending, or ends in {}, with or without .gz",
                known.join(", ")
            );
            return Err(WrongUsage(cannot_write(path, cause)).into());
        };
        let destination = Destination::find(path).map_err(|cause| cannot_write(path, cause))?;
        let identity = Identity::of_output(path);
        let is_same = |(other, its_identity): &(_, _)| {
            identity.is_some() && identity == *its_identity
                || destination == *other && !matches!(other, Destination::Stream(_))
        };
        if self.outputs.iter().any(is_same) {
            return Err(WrongUsage(cannot_write(path, "two outputs would go there")).into());
        }
        self.outputs.push((destination.clone(), identity));
        let is_array = (ending, media_type) == ("json", JSON_LINES);
        Ok(Output { path: path.to_owned(), destination, media_type, is_array, is_compressed })
    }

    fn spare_inputs(&self, output: &Path) -> Outcome {
        let identity = Identity::of_output(output);
        let found = self.inputs.iter().find(|(_, input)| Some(input) == identity.as_ref());
        let Some((input, _)) = found else { return Ok(()) };
        let cause = format!("it is the input {}, which would be lost", input.display());
        Err(cannot_write(output, cause).into())
    }
}

/// A path's extension in lower case, and whether `.gz` follows it.
fn ending(path: &Path) -> (Option<String>, bool) {
    let last = |path: &Path| Some(path.extension()?.to_string_lossy().to_lowercase());
    match last(path) {
        Some(ending) if ending == "gz" => (last(&path.with_extension("")), true),
        ending => (ending, false),
    }
}

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> String {
    let path = if path == "-" { Path::new("to standard output") } else { path };
    format!("cannot write {}: {cause}", path.display())
}

pub struct Output {
    path: PathBuf,
    destination: Destination,
    /// What to ask the service for.
    pub media_type: &'static str,
    /// Whether the service's JSON Lines are written as one JSON array.
    is_array: bool,
    is_compressed: bool,
}

impl Output {
    /// Writes the `body` that the service answered for [`Self::media_type`].
    pub async fn save(&self, mut body: Bytes) -> Outcome {
        if self.is_array {
            let rows = body.split(|&byte| byte == b'\n').filter(|row| !row.is_empty());
            body = [b"[", &Vec::from_iter(rows).join(&b",\n"[..])[..], b"]\n"].concat().into();
        }
        // Only JSON and SVG get a final newline, since a table may be binary or in UTF-16.
        if [DOCUMENT[0].1, PLOT[0].1].contains(&self.media_type) && !body.ends_with(b"\n") {
            body = [&body[..], b"\n"].concat().into();
        }
        if self.is_compressed {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
            encoder.write_all(&body)?;
            body = encoder.finish()?.into();
        }
        // The error keeps its kind, since a broken pipe has an exit code of its own.
        Ok(self
            .destination
            .write(body)
            .await
            .map_err(|cause| std::io::Error::new(cause.kind(), cannot_write(&self.path, cause)))?)
    }
}
