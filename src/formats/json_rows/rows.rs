//! A JSON array of rows, and the three things that it can be read as.

use std::borrow::Cow;

use super::documents::read_documents;
use super::table::read_table;
use crate::error::{Error, Result};
use crate::formats::verbatim::{self, Verbatim, VerbatimReader};
use crate::formats::{Dataset, DocumentShape, Source, TableShape};
use crate::limits::Limits;

#[derive(Default)]
pub struct Rows<'a> {
    pub text: Cow<'a, str>,
    /// The names of the cells, where the rows were made from columns.
    pub names: Option<Vec<String>>,
    /// See [`Dataset::keys`].
    pub keys: Vec<String>,
}

impl Rows<'_> {
    pub fn table(&self, shape: TableShape, limits: &Limits) -> Result<Dataset> {
        let names = shape.names.or(self.names.as_deref());
        let optional = if names.is_some() { 0 } else { shape.optional };
        self.located(read_table(&self.text, TableShape { names, optional, ..shape }, limits))
    }

    pub fn documents(&self, shape: DocumentShape, limits: &Limits) -> Result<Dataset> {
        let names = shape.names.or(self.names.as_deref());
        self.located(read_documents(&self.text, DocumentShape { names, ..shape }, limits))
    }

    pub fn verbatim(&self, reader: VerbatimReader) -> Result<Verbatim> {
        verbatim::read_rows(&self.text, self.names.as_deref(), reader)
    }

    /// Drops JSON pointers into rows that were rebuilt from columns, since the request lacks them.
    fn located(&self, table: Result<Dataset>) -> Result<Dataset> {
        match (table, self.names.is_some()) {
            (Ok(table), true) => {
                Ok(Dataset { source: Source::Typed, keys: self.keys.clone(), ..table })
            }
            (Err(error), true) => Err(Error::at(error, "/data")),
            (table, false) => table,
        }
    }
}
