//! The input columns that a request asks to get back untouched.

use std::collections::HashMap;

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use utoipa::ToSchema;

use crate::contract::stored::model::Model;
use crate::error::{Code, Error, Result, unknown};
use crate::formats::json::OneOrMany;
use crate::formats::{Data, Naming, SentFile, Verbatim, VerbatimColumn, VerbatimReader};
use crate::limits::Limits;
use crate::models::Input;

const ALL: &str = "*";

/// Input columns to hand back untouched, or `*` for all.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Keep(OneOrMany<String>);

/// OpenAPI's view of [`Keep`].
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
#[schema(as = Keep)]
#[expect(dead_code, reason = "only describes the field")]
pub enum KeepShape {
    All(Everything),
    Columns(Vec<String>),
}

#[derive(ToSchema, Deserialize)]
pub enum Everything {
    #[serde(rename = "*")]
    All,
}

impl Keep {
    /// Reads `keep` from a query string, as a JSON list or as names separated by commas.
    pub fn parse(list: &str) -> Self {
        let names = serde_json::from_str(list);
        Self(OneOrMany::Many(names.unwrap_or_else(|_| list.split(',').map(Into::into).collect())))
    }

    pub fn is_all(&self) -> bool {
        self.0.as_slice() == [ALL]
    }

    pub fn has(&self, name: &str) -> bool {
        self.is_all() || self.0.as_slice().iter().any(|kept| kept == name)
    }

    /// Reads the kept columns of `data`. `rows` and `naming` are as when it was read for scoring.
    pub fn read(
        &self,
        model: &Model,
        (data, rows): (&Data, usize),
        (naming, fills_gaps): (Naming, bool),
        limits: &Limits,
    ) -> Result<Kept> {
        check_rows_line_up(model)?;
        let wanted = (!self.is_all()).then(|| self.0.as_slice());
        let reader = VerbatimReader::new(naming, wanted, limits);
        let (table, file) =
            data.verbatim(if fills_gaps { reader.for_filling() } else { reader })?;
        if table.rows != rows {
            return Err(Error::internal(format!("{} rows were kept of {rows}", table.rows)));
        }
        let known = || {
            let all = data.verbatim(VerbatimReader::new(naming, None, limits));
            all.unwrap_or_default().0.columns.into_iter().map(|column| column.name).collect()
        };
        Ok(Kept { file, ..self.select(table, known)? })
    }

    /// Takes the columns from a query, where each is a name with its cells.
    pub fn of_pairs(&self, model: &Model, cells: &[(&str, Vec<&str>)]) -> Result<Kept> {
        check_rows_line_up(model)?;
        let rows = cells.iter().map(|column| column.1.len()).max().unwrap_or(0);
        let columns = cells.iter().map(|(name, cells)| VerbatimColumn::of(name, cells.clone()));
        let table = Verbatim { columns: columns.collect(), rows, is_json: false };
        let kept = self.select(table, || cells.iter().map(|column| column.0.to_owned()).collect());
        kept.map_err(|error| Error { pointer: None, ..error })
    }

    /// Puts the columns in the order asked for.
    fn select(&self, mut table: Verbatim, known: impl Fn() -> Vec<String>) -> Result<Kept> {
        if self.is_all() {
            return Ok(Kept { table, is_all: true, file: None });
        }
        let mut columns: Vec<VerbatimColumn> = Vec::new();
        for (at, name) in self.0.as_slice().iter().enumerate() {
            match table.find(name) {
                Some(place) => columns.push(table.columns.remove(place)),
                None if self.0.as_slice()[..at].contains(name) => {}
                None if table.rows == 0 => columns.push(VerbatimColumn::of(name, [])),
                None => {
                    let detail = unknown("column", name, &known());
                    return Err(Error::new(Code::InvalidField, detail).at("/keep"));
                }
            }
        }
        Ok(Kept { table: Verbatim { columns, ..table }, is_all: false, file: None })
    }
}

fn check_rows_line_up(model: &Model) -> Result<()> {
    let detail = "a block model answers for nodes and not for rows, so it takes no `keep`";
    match model.schema.input {
        Input::Events { .. } => Err(Error::unsupported(detail).at("/keep")),
        _ => Ok(()),
    }
}

/// Each kept column's cells, by its name.
#[derive(Debug)]
pub struct Kept {
    pub table: Verbatim,
    /// Whether these are all the columns that were sent.
    pub is_all: bool,
    pub file: Option<SentFile>,
}

/// OpenAPI's view of [`Kept`].
#[derive(ToSchema)]
#[schema(as = Kept)]
#[expect(dead_code, reason = "only describes the field")]
pub struct KeptShape(HashMap<String, Vec<serde_json::Value>>);

impl Serialize for Kept {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        struct Cells<'a>(&'a VerbatimColumn, usize);
        impl Serialize for Cells<'_> {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.collect_seq((0..self.1).map(|row| self.0.cell(row)))
            }
        }
        let mut map = out.serialize_map(Some(self.table.columns.len()))?;
        for column in &self.table.columns {
            map.serialize_entry(&column.name, &Cells(column, self.table.rows))?;
        }
        map.end()
    }
}
