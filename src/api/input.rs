//! Rows to score, matched to a model's columns by name.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::model::Model;
use super::shapes::DataRows;
use super::wording::{Warning, WarningCode, explain, reading_warnings};
use crate::data::{Cell, Column};
use crate::em::Control;
use crate::error::{Code, Error, Result, quote, quote_all, unknown};
use crate::formats::{
    Data, Dataset, DocumentReader, DocumentShape, FileOptions, Payload, Sink, Source, TableShape,
    check_names,
};
use crate::limits::Limits;
use crate::models::{Batch, ColumnType, Input, ModelError, Output, Scoring};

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
    table: Dataset,
    /// For each of the model's columns and side columns, its place in `table`.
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

    /// Reads `row=1,2&row=3,4`, or one row given as `column=value` pairs.
    pub fn from_pairs(model: &Model, pairs: &[(String, String)], limits: &Limits) -> Result<Self> {
        if let Some(keyword) = model.query_keyword() {
            return Self::from_keyword(model, &keyword.name, pairs, limits);
        }
        let names = &model.input_columns[..];
        let modelled = model.summary().columns.len();
        // A level is text, even where it looks like a number or a gap.
        let cell = |column: usize, text| match model.column(column).0 {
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
        let table = Dataset::new(columns, rows, Source::Plain);
        limits.check_cells(rows, names.len())?;
        let outputs =
            choose_outputs(model, outputs).map_err(|error| Error { pointer: None, ..error })?;
        Ok(Self { table, places: (0..names.len()).collect(), absent: Vec::new(), outputs })
    }

    /// Reads `text=` or `node=`, once for each row.
    fn from_keyword(
        model: &Model,
        keyword: &str,
        pairs: &[(String, String)],
        limits: &Limits,
    ) -> Result<Self> {
        let splitting = model.summary().model.splitting().unwrap_or_default();
        let (mut column, mut reader, mut outputs) = (
            Column::new(keyword),
            DocumentReader::new(DocumentShape { splitting, ..Default::default() }, limits),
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
        let mut table = reader.finish();
        (table.columns, table.source) = (vec![column], Source::Plain);
        Ok(Self {
            table,
            places: vec![0],
            absent: Vec::new(),
            outputs: choose_outputs(model, outputs)?,
        })
    }

    pub(super) fn new(
        model: &Model,
        mut table: Dataset,
        outputs: Option<Vec<Output>>,
        limits: &Limits,
    ) -> Result<Self> {
        let names = if table.texts.is_some() { &[] } else { &model.input_columns[..] };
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
        let place = |name: &String| {
            table.find(name).unwrap_or_else(|| {
                absent.extend(model.summary().columns.contains(name).then(|| name.clone()));
                let mut column = Column::new(name);
                column.pad(table.rows);
                table.table.columns.push(column);
                table.columns.len() - 1
            })
        };
        let places = names.iter().map(place).collect();
        Ok(Self { table, places, absent, outputs: choose_outputs(model, outputs)? })
    }

    pub fn rows(&self) -> usize {
        self.table.rows
    }

    pub(super) fn batch(&self) -> Batch<'_> {
        Batch { table: &self.table, places: &self.places, weights: None, labels: None }
    }

    pub(super) fn scoring<'a>(
        &'a self,
        model: &'a Model,
        limits: &'a Limits,
        control: &'a Control,
    ) -> Scoring<'a> {
        Scoring {
            batch: self.batch(),
            outputs: &self.outputs,
            tails: &model.tails,
            limits,
            control,
        }
    }

    /// Words what the model refuses of these rows.
    pub(super) fn explain<T>(&self, outcome: Result<T, ModelError>) -> Result<T> {
        outcome.map_err(|error| explain(error, &self.table))
    }

    pub(super) fn has_missing(&self, model: &Model) -> bool {
        self.places
            .iter()
            .take(model.summary().columns.len())
            .any(|&place| self.table.columns[place].has_missing())
    }

    /// Whether some category is not among the model's levels, and so counts as missing too.
    pub(super) fn has_unseen_level(&self, model: &Model) -> bool {
        (0..self.places.len()).any(|column| match model.column(column).0 {
            ColumnType::Levels(levels) => levels
                .read(self.batch().column(column), &mut Vec::new())
                .iter()
                .any(|index| index.is_nan()),
            _ => false,
        })
    }

    /// A misspelt name would otherwise pass for a column of gaps.
    pub fn warnings(&self) -> Vec<Warning> {
        let absent = (!self.absent.is_empty() && self.rows() > 0).then(|| {
            let names = quote_all(&self.absent);
            WarningCode::ColumnAbsent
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
) -> Result<Dataset> {
    let (is_learning, role_columns) = (role_columns.is_some(), role_columns.unwrap_or_default());
    names.map(|names| check_names(names, "/columns")).transpose()?;
    let inputs = &model.input_columns[..];
    if let Input::Documents { terms, .. } = &model.schema.input {
        // Rows of counts with no names are in the order of the vocabulary.
        let (defaults, text_keys) = (Some(&terms.names[..]), Some(inputs));
        let shape = DocumentShape {
            names,
            defaults,
            columns: role_columns,
            is_learning,
            text_keys,
            is_exclusive: false,
            is_scoring: true,
            splitting: model.summary().model.splitting().unwrap_or_default(),
        };
        return data.documents(shape, limits);
    }
    let optional = if names.is_none() { inputs.len() - model.summary().columns.len() } else { 0 };
    let keep: Cow<_> = if role_columns.is_empty() {
        inputs.into()
    } else {
        [inputs, role_columns].concat().into()
    };
    let (defaults, keep) = (Some(inputs), Some(&keep[..]));
    data.table(
        TableShape { names, defaults, optional, keep, is_scoring: true, is_learning },
        limits,
    )
}

/// The outputs to compute: those `asked`, or all.
fn choose_outputs(model: &Model, asked: Option<Vec<Output>>) -> Result<Vec<Output>> {
    let offered = model.outputs();
    let Some(asked) = asked else { return Ok(offered) };
    let choices = || quote_all(offered.iter().map(|output| output.name()));
    match asked.iter().find(|output| !offered.contains(output)) {
        None if asked.is_empty() => {
            Err(Error::field("/outputs", format!("`outputs` is empty; pick from {}", choices())))
        }
        None => Ok(offered.into_iter().filter(|output| asked.contains(output)).collect()),
        Some(output) => {
            let detail = format!("this model has no `{}`; pick from {}", output.name(), choices());
            Err(Error::unsupported(detail).at("/outputs"))
        }
    }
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
