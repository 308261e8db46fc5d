//! Shows how rows are read, without fitting them.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::contract::shapes::DataRows;
use crate::contract::stored::column_report::ColumnLine;
use crate::contract::wording::{Warning, reading_warnings};
use crate::data::{Cell, looks_censored, spelling};
use crate::error::Result;
use crate::formats::{
    Dataset, DocumentShape, FileOptions, Format, Payload, Reading, TableShape, check_names,
};
use crate::limits::Limits;
use crate::models::encoder::{Kind, detect};

const EXAMPLES: usize = 5;
const EXAMPLE_CHARACTERS: usize = 80;

/// Rows to read.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct InspectRequest<'a> {
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows; `x1`, `x2`, ... by default.
    columns: Option<Vec<String>>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

#[derive(Serialize, ToSchema)]
pub struct Inspection {
    rows: usize,
    /// Empty for plain text, which has a document on each line.
    columns: Vec<ColumnReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    file: Option<Reading>,
    warnings: Vec<Warning>,
}

#[derive(Serialize, ToSchema)]
struct ColumnReport {
    name: String,
    r#type: ColumnKind,
    /// What the type `auto` takes it for.
    kind: Kind,
    /// Why `auto` leaves it out.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reason: Option<String>,
    missing: usize,
    /// Its first cells that are not missing.
    examples: Vec<String>,
    /// The error that a fit would give for the first text among this column's numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    problem: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ColumnKind {
    Number,
    Censored,
    Boolean,
    Text,
    Empty,
}

pub fn inspect(payload: &Payload, limits: &Limits) -> Result<Inspection> {
    let body = payload.open();
    let request: InspectRequest = body.read(limits)?;
    let (data, names) = (body.data(request.data, request.file)?, request.columns.as_deref());
    names.map(|names| check_names(names, "/columns")).transpose()?;
    let table =
        data.table(TableShape { names, infers_kinds: true, ..TableShape::default() }, limits);
    let has_numbers =
        |table: &Dataset| !table.columns.iter().all(|column| column.is_mostly_words());
    let is_text = payload.file.as_ref().is_some_and(|file| file.format == Format::Text);
    let table = match is_text && !table.as_ref().is_ok_and(has_numbers) {
        true => data.documents(DocumentShape::default(), limits)?,
        false => table?,
    };
    let columns = (0..table.columns.len()).map(|index| report(&table, index)).collect();
    Ok(Inspection {
        rows: table.rows,
        columns,
        warnings: reading_warnings(&table),
        file: table.reading,
    })
}

fn report(table: &Dataset, index: usize) -> ColumnReport {
    let column = &table.columns[index];
    let cells =
        || (0..table.rows).map(|row| column.cell(row)).filter(|cell| *cell != Cell::Missing);
    let kind = match cells().next() {
        None => ColumnKind::Empty,
        Some(Cell::Boolean(_)) => ColumnKind::Boolean,
        _ if column.is_mostly_words() => ColumnKind::Text,
        _ if column.texts().next().is_some() && column.texts().all(looks_censored) => {
            ColumnKind::Censored
        }
        _ => ColumnKind::Number,
    };
    let examples = cells().filter_map(spelling).take(EXAMPLES);
    let line = detect(column).map_or_else(
        |reason| ColumnLine::useless(&column.name, reason),
        |kind| ColumnLine::new(&column.name, kind),
    );
    ColumnReport {
        kind: line.kind,
        reason: line.reason,
        name: column.name.clone(),
        r#type: kind,
        missing: column.missing_cells(),
        examples: examples.map(|text| text.chars().take(EXAMPLE_CHARACTERS).collect()).collect(),
        problem: table
            .numbers(index)
            .err()
            .filter(|_| kind == ColumnKind::Number)
            .map(|error| error.detail),
    }
}
