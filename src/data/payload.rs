//! A request's body: its fields as JSON, and the file that may stand for its `data`.

use serde_json::value::RawValue;

use super::files::{File, FileOptions};
use super::{DocumentShape, Table, TableShape, read_documents, read_table};
use crate::error::{Error, Result};
use crate::limits::Limits;

#[derive(Clone, Debug, PartialEq)]
pub struct Payload {
    pub fields: Vec<u8>,
    pub file: Option<File>,
}

/// Rows that are still to be read.
pub enum Data<'a> {
    Json(&'a str),
    File(&'a File, FileOptions),
}

impl Payload {
    /// Takes the fields `data` and `file`.
    pub fn data<'a>(
        &'a self,
        data: Option<&'a RawValue>,
        options: Option<FileOptions>,
    ) -> Result<Data<'a>> {
        match (data, &self.file, options) {
            (Some(data), None, None) => Ok(Data::Json(data.get())),
            (None, Some(file), options) => Ok(Data::File(file, options.unwrap_or_default())),
            (None, None, _) => Err(Error::field("/data", "the request needs `data`, or a file")),
            (Some(_), Some(_), _) => {
                Err(Error::field("/data", "send `data` or a file, and not both"))
            }
            (Some(_), None, Some(_)) => {
                Err(Error::field("/file", "`file` says how to read a file, and none was sent"))
            }
        }
    }
}

impl Data<'_> {
    pub fn table(&self, shape: TableShape, limits: &Limits) -> Result<Table> {
        match self {
            Self::Json(text) => read_table(text, shape, limits),
            Self::File(file, options) => file.table(options, shape, limits),
        }
    }

    pub fn documents(&self, shape: DocumentShape, limits: &Limits) -> Result<Table> {
        let table = match self {
            Self::Json(text) => read_documents(text, shape, limits),
            Self::File(file, options) => file.documents(options, shape, limits),
        }?;
        table.check_text_keys(shape.text_keys).map(|()| table)
    }
}
