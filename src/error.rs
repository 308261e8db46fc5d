//! The one error type of every layer. `http` turns it into a problem document.

use serde::{Deserialize, Serialize};

use crate::budget::Shortfall;
use crate::limits::{Exceeded, Resource};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A stable name for what went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    MalformedBody,
    MalformedRequest,
    Unauthorized,
    Forbidden,
    ForeignOrigin,
    ForeignHost,
    ModelNotFound,
    JobNotFound,
    RouteNotFound,
    MethodNotAllowed,
    UploadTimeout,
    IdempotencyConflict,
    UpdateConflict,
    ModelPinned,
    BodyTooLarge,
    InvalidField,
    UnknownField,
    InvalidData,
    AmbiguousFile,
    LimitExceeded,
    Unsupported,
    NoEstimate,
    QueueFull,
    MemoryBusy,
    Internal,
    Interrupted,
    Draining,
    StoreUnavailable,
    StoreFull,
}

/// Writes a code as a problem document does.
impl std::fmt::Display for Code {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.serialize(out)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{detail}")]
pub struct Error {
    pub code: Code,
    /// The message, which says what to change. It may quote the user's data, so it is never logged.
    pub detail: String,
    /// A JSON pointer into the request body.
    pub pointer: Option<String>,
    pub place: Option<Box<Place>>,
}

/// Where in a file an error lies. Lines and columns count from 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub line: u32,
    pub column: Option<usize>,
    pub column_name: Option<String>,
}

impl Error {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self { code, detail: detail.into(), pointer: None, place: None }
    }

    pub fn field(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::InvalidField, detail).at(pointer)
    }

    pub fn data(detail: impl Into<String>) -> Self {
        Self::new(Code::InvalidData, detail).at("/data")
    }

    /// A file can be read in more than one way. `detail` names the option that settles it.
    pub fn ambiguous(detail: impl Into<String>) -> Self {
        Self::new(Code::AmbiguousFile, detail)
    }

    pub fn unsupported(detail: impl Into<String>) -> Self {
        Self::new(Code::Unsupported, detail)
    }

    pub fn internal(cause: impl std::fmt::Display) -> Self {
        Self::new(Code::Internal, cause.to_string())
    }

    pub fn queue_full() -> Self {
        Self::new(
            Code::QueueFull,
            "the queue of fits is full; try again shortly, or raise --max-queue",
        )
    }

    pub fn panicked() -> Self {
        let detail = "estep hit a fault of its own, and nothing else was harmed; \
                      please report it with the x-request-id of this answer";
        Self::new(Code::Internal, detail)
    }

    pub fn at(mut self, pointer: impl Into<String>) -> Self {
        self.pointer = Some(pointer.into());
        self
    }

    /// Turns "model not found" into an error in the field at `pointer`: 404 is only for the path.
    pub fn naming_a_model_at(self, pointer: &str) -> Self {
        if self.code == Code::ModelNotFound { Self::field(pointer, self.detail) } else { self }
    }

    pub fn on_line(self, line: u32) -> Self {
        self.in_cell(line, None, None)
    }

    /// `position` counts a line's cells from 0.
    pub fn in_cell(self, line: u32, position: Option<usize>, name: Option<&str>) -> Self {
        let column = position.map(|position| position + 1);
        let words = match (column, name.map(quote)) {
            (Some(column), Some(name)) => format!(", column {column} ({name})"),
            (Some(column), None) => format!(", column {column}"),
            (None, Some(name)) => format!(", column {name}"),
            (None, None) => String::new(),
        };
        let place = Place { line, column, column_name: name.map(str::to_owned) };
        let detail = format!("line {line}{words}: {}", self.detail);
        Self { detail, pointer: None, place: Some(place.into()), ..self }
    }
}

impl From<Exceeded> for Error {
    fn from(exceeded: Exceeded) -> Self {
        match exceeded {
            Exceeded::Body { limit } => Self::new(
                Code::BodyTooLarge,
                format!("the body is over {limit} bytes; send less, or raise --max-body"),
            ),
            Exceeded::Limit { resource, asked, limit } => {
                let (unit, flag) = unit_and_flag(resource);
                let detail = format!(
                    "the request needs {asked} {unit} and this server allows {limit}; \
                     ask for less, or raise {flag}"
                );
                Self::new(Code::LimitExceeded, detail)
            }
            Exceeded::Budget(Shortfall::TooLarge { needed, total }) => {
                let detail = format!(
                    "the request needs {needed} bytes of memory (estimated) and all requests \
                     together may have {total}; send less, or raise --memory-budget"
                );
                Self::new(Code::LimitExceeded, detail)
            }
            Exceeded::Budget(Shortfall::Busy) => Self::new(
                Code::MemoryBusy,
                "other requests are using the server's memory; try again shortly, \
                 or raise --memory-budget",
            ),
        }
    }
}

impl Exceeded {
    /// The worded error, pointing at the field that asked for too much.
    pub fn at(self, pointer: impl Into<String>) -> Error {
        Error::from(self).at(pointer)
    }
}

fn unit_and_flag(resource: Resource) -> (&'static str, &'static str) {
    match resource {
        Resource::Cells => ("cells", "--max-cells"),
        Resource::Columns => ("columns", "--max-columns"),
        Resource::Components => ("components", "--max-components"),
        Resource::Starts => ("starts", "--max-starts"),
        Resource::MemoryBytes => ("bytes of memory (estimated)", "--max-memory"),
        Resource::Iterations => ("iterations", "--max-iterations"),
        Resource::Milliseconds => ("ms", "--max-time-ms"),
    }
}

/// Quotes a user's text for a message, cut short so that a message stays small.
pub fn quote(text: &str) -> String {
    const SHOWN: usize = 60;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}

/// Quotes the first few of `names`, and counts the rest.
pub fn quote_all<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 20;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| quote(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Says that `name` is no known `kind` of thing, and which known one is nearest.
pub fn unknown<T: AsRef<str>>(kind: &str, name: &str, known: &[T]) -> String {
    let typed: String = name.chars().take(100).flat_map(char::to_lowercase).collect();
    let likeness = |other: &&T| strsim::jaro_winkler(&typed, &other.as_ref().to_lowercase());
    let nearest = known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let name = quote(name);
    match nearest {
        Some(nearest) => format!(
            "unknown {kind} {name}; the nearest is {} (known: {})",
            quote(nearest.as_ref()),
            quote_all(known)
        ),
        None => format!("unknown {kind} {name}; none is taken here"),
    }
}
