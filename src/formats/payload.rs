//! A request's body: its fields as JSON, and the file that may stand for its `data`.

use std::ops::Range;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::cells::read_text_cells;
use super::json_rows::{cut_rows, layout, read_documents, read_numbers};
use super::verbatim::{SentFile, Verbatim, VerbatimReader};
use super::{Dataset, DocumentShape, File, FileOptions, IRREGULAR, TableShape, json, read_table};
use crate::error::{Error, Result, quote_all};
use crate::limits::Limits;

#[derive(Clone, Debug, PartialEq)]
pub struct Payload {
    pub fields: Vec<u8>,
    pub file: Option<File>,
}

/// Rows that are still to be read.
pub enum Data<'a> {
    Json(&'a str, FileOptions),
    /// Rows that were cut out of `body`, and are not yet known to be valid.
    Cut {
        rows: &'a str,
        body: &'a [u8],
        options: FileOptions,
    },
    File(&'a File, FileOptions),
}

/// A payload, with any rows of plain numbers apart from its other fields.
pub struct Opened<'a> {
    payload: &'a Payload,
    cut: Option<(Vec<u8>, &'a str)>,
}

impl Payload {
    pub fn open(&self) -> Opened<'_> {
        let text =
            |(rest, rows)| Some((rest, str::from_utf8(self.fields.get::<Range<_>>(rows)?).ok()?));
        Opened { payload: self, cut: cut_rows(&self.fields).and_then(text) }
    }
}

impl<'a> Opened<'a> {
    pub fn read<T: Deserialize<'a>>(&'a self, limits: &Limits) -> Result<T> {
        let Some((rest, _)) = &self.cut else {
            return json::read_body(&self.payload.fields, limits);
        };
        json::read_body(rest, limits)
            .or_else(|error| check_body(&self.payload.fields).and(Err(error)))
    }

    /// The request's rows, given its fields `data` and `file`.
    pub fn data(
        &self,
        data: Option<&'a RawValue>,
        options: Option<FileOptions>,
    ) -> Result<Data<'a>> {
        match (data, &self.payload.file, options) {
            (Some(data), None, options) if options.as_ref().is_none_or(FileOptions::suits_json) => {
                let options = options.unwrap_or_default();
                Ok(match self.cut {
                    Some((_, rows)) => Data::Cut { rows, body: &self.payload.fields, options },
                    None => Data::Json(data.get(), options),
                })
            }
            (None, Some(file), options) => Ok(Data::File(file, options.unwrap_or_default())),
            (None, None, _) => Err(Error::field("/data", "the request needs `data`, or a file")),
            (Some(_), Some(_), _) => {
                Err(Error::field("/data", "send `data` or a file, and not both"))
            }
            (Some(_), None, _) => {
                Err(Error::field("/file", "`file` says how to read a file, and none was sent"))
            }
        }
    }
}

impl Data<'_> {
    pub fn options(&self) -> &FileOptions {
        let (Self::Json(_, options) | Self::Cut { options, .. } | Self::File(_, options)) = self;
        options
    }

    pub fn table(&self, shape: TableShape, limits: &Limits) -> Result<Dataset> {
        let mut table = match self {
            Self::Json(text, _) => layout::of_request(text, limits)?.table(shape, limits)?,
            Self::Cut { rows, body, .. } => match read_numbers(rows, shape, limits)? {
                Some(table) => table,
                None => check_body(body).and_then(|()| read_table(rows, shape, limits))?,
            },
            Self::File(file, options) => file.table(options, shape, limits)?,
        };
        if !table.is_delimited() {
            read_text_cells(&mut table, self.options(), shape.naming())?;
        }
        match table.columns.is_empty() && !table.irregular.is_empty() {
            true => Err(Error::data(format!("{}: {IRREGULAR}", quote_all(&table.irregular)))),
            false => Ok(table),
        }
    }

    /// The cells as they are written, of rows that were read before.
    pub fn verbatim(&self, reader: VerbatimReader) -> Result<(Verbatim, Option<SentFile>)> {
        match self {
            Self::Json(rows, _) | Self::Cut { rows, .. } => {
                Ok((layout::of_request(rows, reader.limits)?.verbatim(reader)?, None))
            }
            Self::File(file, options) => file.verbatim(options, reader),
        }
    }

    pub fn documents(&self, shape: DocumentShape, limits: &Limits) -> Result<Dataset> {
        let table = match self {
            Self::Json(text, _) => layout::of_request(text, limits)?.documents(shape, limits),
            Self::Cut { rows, body, .. } => {
                check_body(body).and_then(|()| read_documents(rows, shape, limits))
            }
            Self::File(file, options) => file.documents(options, shape, limits),
        }?;
        table.check_text_keys(shape.text_keys).map(|()| table)
    }
}

/// Checks the syntax of the whole body, so that an error has the line and column that the user
/// sees.
fn check_body(body: &[u8]) -> Result<()> {
    json::check_syntax(&String::from_utf8_lossy(body))
}
