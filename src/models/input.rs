//! Rows to score, matched to a model's columns by name.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::Model;
use super::score::{ColumnType, Input, Output};
use super::shapes::DataRows;
use super::warning::{Concern, Warning, reading_warnings};
use crate::data::{Cell, Column, Rows};
use crate::error::{Code, Error, Result, quote, quote_all, unknown};
use crate::formats::{
    Data, Dataset as Table, DocumentReader, DocumentShape, FileOptions, Payload, Sink, Source,
    TableShape, check_names,
};
use crate::limits::Limits;

/// Rows to score.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PredictRequest<'a> {
    /// Columns are matched by name, and others are ignored.
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// Left out, all that the model has.
    outputs: Option<Vec<Output>>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

pub struct Query {
    table: Table,
    /// For each of the model's columns, its place in `table`.
    places: Vec<usize>,
    /// The model's columns that no row had.
    absent: Vec<String>,
    pub outputs: Vec<Output>,
}

impl Query {
    pub fn from_body(model: &Model, payload: &Payload, limits: &Limits) -> Result<Self> {
        let body = payload.open();
        let request: PredictRequest = body.read(limits)?;
        let data = body.data(request.data, request.file)?;
        let table = read_rows(model, &data, request.columns.as_deref(), None, limits)?;
        Self::new(model, table, request.outputs, limits)
    }

    /// From `row=1,2&row=3,4`, or from one row given as `column=value` pairs.
    pub fn from_pairs(model: &Model, pairs: &[(String, String)], limits: &Limits) -> Result<Self> {
        if let Some(keyword) = model.query_keyword() {
            return Self::from_keyword(model, &keyword.name, pairs, limits);
        }
        let names = model.input_columns();
        let modelled = model.summary().columns.len();
        // A level is text, even where it looks like a number or a gap.
        let cell = |column: usize, text| match model.scorer().column_type(column) {
            ColumnType::Levels(levels) if levels.index(text).is_some() => Cell::Text(text),
            _ => Cell::parse(text),
        };
        let mut columns: Vec<Column> = names.iter().map(Column::new).collect();
        let (mut rows, mut by_name, mut outputs) = (0, false, None::<Vec<Output>>);
        for (key, value) in pairs {
            if let Some(column) = names.iter().position(|name| name == key) {
                if columns[column].len() > 0 && rows == 0 {
                    return Err(query_error(format!("{} is given twice", quote(key))));
                }
                columns[column].push(cell(column, value));
                by_name = true;
            } else if key == "row" {
                let cells: Vec<&str> = value.split(',').collect();
                if !(modelled..=names.len()).contains(&cells.len()) {
                    return Err(query_error(format!(
                        "row {rows} has {} cells, and the model has {} columns: {}",
                        cells.len(),
                        names.len(),
                        quote_all(names)
                    )));
                }
                for (index, column) in columns.iter_mut().enumerate() {
                    column.push(cell(index, cells.get(index).copied().unwrap_or_default()));
                }
                rows += 1;
            } else if key == "outputs" {
                outputs.get_or_insert_default().extend(parse_outputs(model, value)?);
            } else {
                let known: Vec<_> =
                    names.iter().map(String::as_str).chain(["row", "outputs"]).collect();
                return Err(Error::new(Code::UnknownField, unknown("parameter", key, &known)));
            }
        }
        if by_name == (rows > 0) {
            return Err(query_error(format!(
                "send either `row=` with cells in the order {}, or one row by those names",
                quote_all(names)
            )));
        }
        let rows = rows.max(1);
        columns.iter_mut().for_each(|column| column.pad(rows));
        let table = Table::new(columns, rows, Source::Plain);
        limits.check_cells(rows, names.len())?;
        let outputs =
            model.choose_outputs(outputs).map_err(|error| Error { pointer: None, ..error })?;
        Ok(Self { table, places: (0..modelled).collect(), absent: Vec::new(), outputs })
    }

    /// From `text=` or `node=`, once for each row.
    fn from_keyword(
        model: &Model,
        keyword: &str,
        pairs: &[(String, String)],
        limits: &Limits,
    ) -> Result<Self> {
        let (mut column, mut reader, mut outputs) = (
            Column::new(keyword),
            DocumentReader::new(DocumentShape::default(), limits),
            None::<Vec<Output>>,
        );
        for (key, value) in pairs {
            if key == keyword {
                column.push(Cell::Text(value));
                reader.add_text(value).and_then(|()| reader.end_row())?;
            } else if key == "outputs" {
                outputs.get_or_insert_default().extend(parse_outputs(model, value)?);
            } else {
                return Err(Error::new(
                    Code::UnknownField,
                    unknown("parameter", key, &[keyword, "outputs"]),
                ));
            }
        }
        if column.len() == 0 {
            return Err(query_error(format!("send `{keyword}=`, once for each")));
        }
        let mut table = Table { source: Source::Plain, ..reader.finish() };
        table.columns = vec![column];
        Ok(Self {
            table,
            places: Vec::new(),
            absent: Vec::new(),
            outputs: model.choose_outputs(outputs)?,
        })
    }

    pub(super) fn new(
        model: &Model,
        mut table: Table,
        outputs: Option<Vec<Output>>,
        limits: &Limits,
    ) -> Result<Self> {
        let names = if table.texts.is_some() { &[] } else { model.input_columns() };
        table.match_case(names);
        let has_none = names.iter().all(|name| table.find(name).is_none());
        if table.texts.is_none() && has_none && !table.names().is_empty() {
            return Err(Error::data(format!(
                "the rows have none of the model's columns, which are {}",
                quote_all(names)
            )));
        }
        limits.check_cells(table.rows, names.len()).map_err(|error| error.at("/data"))?;
        let mut absent = Vec::new();
        let mut place = |name: &String| {
            table.find(name).unwrap_or_else(|| {
                absent.extend(model.summary().columns.contains(name).then(|| name.clone()));
                let mut column = Column::new(name);
                column.pad(table.rows);
                table.columns.push(column);
                table.columns.len() - 1
            })
        };
        let mut places: Vec<usize> = names.iter().map(&mut place).collect();
        places.truncate(model.summary().columns.len());
        Ok(Self { table, places, absent, outputs: model.choose_outputs(outputs)? })
    }

    pub fn rows(&self) -> usize {
        self.table.rows
    }

    /// It has each of the model's columns and side columns.
    pub(super) fn table(&self) -> &Table {
        &self.table
    }

    /// Where the model's columns are in the table.
    pub(super) fn places(&self) -> &[usize] {
        &self.places
    }

    pub fn has_gaps(&self) -> bool {
        self.places.iter().any(|&place| self.table.columns[place].has_gaps())
    }

    /// Whether some category is not among the model's levels, and so is a gap too.
    pub(super) fn has_new_text(&self, model: &Model) -> bool {
        self.places.iter().enumerate().any(|(column, &place)| {
            match model.scorer().column_type(column) {
                ColumnType::Levels(levels) => levels
                    .read(&self.table.columns[place], &mut Vec::new())
                    .iter()
                    .any(|at| at.is_nan()),
                _ => false,
            }
        })
    }

    /// In the model's order of columns.
    pub fn numeric_rows(&self) -> Result<Rows> {
        let columns = self.places.iter().map(|&place| self.table.numbers(place));
        Ok(Rows::new(&columns.collect::<Result<Vec<_>>>()?, None, None))
    }

    /// A misspelt name would otherwise pass for a column of gaps.
    pub fn warnings(&self) -> Vec<Warning> {
        let absent = (!self.absent.is_empty() && self.rows() > 0).then(|| {
            let names = quote_all(&self.absent);
            Concern::ColumnAbsent
                .warn(format!("no row has {names}, so those cells count as missing"))
        });
        absent.into_iter().chain(reading_warnings(&self.table)).collect()
    }
}

/// Rows to learn from come with their `role_columns`, and are cleaned as those of a fit are.
pub(super) fn read_rows(
    model: &Model,
    data: &Data,
    names: Option<&[String]>,
    role_columns: Option<&[String]>,
    limits: &Limits,
) -> Result<Table> {
    let (is_learning, role_columns) = (role_columns.is_some(), role_columns.unwrap_or_default());
    names.map(|names| check_names(names, "/columns")).transpose()?;
    let own = model.input_columns();
    if let Input::Documents { terms, .. } = model.scorer().input() {
        // Rows of counts with no names are in the order of the vocabulary.
        let (defaults, text_keys) = (Some(&terms.names[..]), Some(own));
        let shape = DocumentShape {
            names,
            defaults,
            columns: role_columns,
            is_learning,
            text_keys,
            is_exclusive: false,
            is_scoring: true,
        };
        return data.documents(shape, limits);
    }
    let optional = if names.is_none() { own.len() - model.summary().columns.len() } else { 0 };
    let keep: Cow<_> =
        if role_columns.is_empty() { own.into() } else { [own, role_columns].concat().into() };
    let (defaults, keep) = (Some(own), Some(&keep[..]));
    data.table(
        TableShape { names, defaults, optional, keep, is_scoring: true, is_learning },
        limits,
    )
}

fn parse_outputs(model: &Model, list: &str) -> Result<Vec<Output>> {
    let offered = model.outputs();
    let find = |name: &str| {
        offered.iter().copied().find(|output| output.name() == name.trim()).ok_or_else(|| {
            let known: Vec<_> = offered.iter().map(|output| output.name()).collect();
            Error::new(Code::InvalidField, unknown("output", name, &known))
        })
    };
    list.split(',').map(find).collect()
}

fn query_error(detail: String) -> Error {
    Error::new(Code::InvalidData, detail)
}
