//! Rows to score that are given in a query string.

use super::kept::Keep;
use super::outputs;
use super::rows::Query;
use crate::contract::stored::model::Model;
use crate::data::{Cell, Column};
use crate::error::{Code, Error, Result, quote, quote_all, unknown};
use crate::formats::{
    Dataset, DocumentReader, DocumentShape, FileOptions, Naming, Sink, Source, read_text_cells,
};
use crate::limits::Limits;
use crate::models::{ColumnType, Direction, Output};

const OPTIONS: [&str; 5] = ["outputs", "keep", "threshold", "direction", "survive_to"];

/// The parameters of a query string other than the model's cells.
#[derive(Default)]
struct Options<'a> {
    outputs: Option<Vec<Output>>,
    keep: Option<Keep>,
    threshold: Option<f64>,
    direction: Option<Direction>,
    horizon: Option<f64>,
    /// For a route other than predict: its own parameters, which it has already taken out.
    others: Option<&'a [&'a str]>,
    /// Each name with its cells as they were sent, where some are to be kept.
    sent: Vec<(&'a str, Vec<&'a str>)>,
}

impl<'a> Options<'a> {
    /// `names` are the model's columns. A column named like an option takes precedence over it.
    fn new(pairs: &[(String, String)], names: &[String]) -> Self {
        let keep = pairs.iter().rfind(|(key, _)| key == "keep" && !names.contains(key));
        Self { keep: keep.map(|(_, list)| Keep::parse(list)), ..Self::default() }
    }

    fn note(&mut self, name: &'a str, cell: &'a str) {
        match self.sent.iter_mut().find(|column| column.0 == name) {
            Some((_, cells)) => cells.push(cell),
            None => self.sent.extend(self.keep.as_ref().map(|_| (name, vec![cell]))),
        }
    }

    /// `known` gives the other names that the query may have.
    fn add(
        &mut self,
        model: &Model,
        (key, value): &'a (String, String),
        known: impl Iterator<Item = &'a str>,
    ) -> Result<()> {
        let is_kept = self.keep.as_ref().is_some_and(|keep| keep.has(key));
        match key.as_str() {
            _ if let Some(others) = self.others.filter(|_| !is_kept) => {
                return Err(unknown_parameter(key, known.chain(others.iter().copied())));
            }
            _ if self.others.is_some() => self.note(key, value),
            "outputs" => self.outputs.get_or_insert_default().extend(outputs::parse(model, value)?),
            "threshold" => {
                self.threshold = Some(outputs::check_threshold(outputs::parse_number(key, value)?)?)
            }
            "direction" => self.direction = Some(outputs::parse_direction(value)?),
            "survive_to" => self.horizon = Some(outputs::parse_number(key, value)?),
            "keep" => {}
            _ if is_kept => self.note(key, value),
            _ => return Err(unknown_parameter(key, known.chain(OPTIONS))),
        }
        Ok(())
    }

    fn finish(self, model: &Model, table: Dataset) -> Result<Query> {
        if let Some((name, _)) = self.sent.iter().find(|column| column.1.len() != table.rows) {
            return Err(query_error(format!("give {} once for each row", quote(name))));
        }
        let outputs =
            outputs::choose(model, outputs::with_survival(model, self.outputs, self.horizon)?)?;
        let mut query = Query::in_order(table, outputs);
        query.kept = self.keep.map(|keep| keep.of_pairs(model, &self.sent)).transpose()?;
        query.alerting = model.alerting(self.threshold, self.direction)?;
        query.horizon = self.horizon;
        Ok(query)
    }
}

impl Query {
    /// Reads `row=1,2&row=3,4`, or one row given as `column=value` pairs.
    pub fn from_pairs(model: &Model, pairs: &[(String, String)], limits: &Limits) -> Result<Self> {
        match model.query_keyword() {
            Some(keyword) => read_keyword(model, &keyword.name, pairs, limits),
            None => read_cells(model, pairs, Options::new(pairs, &model.input_columns), limits)
                .map_err(|error| Error { pointer: None, ..error }),
        }
    }

    /// Reads `pairs` that hold cells alone, for a route whose `other` parameters were taken out.
    /// With no cell at all, there is one row of gaps.
    pub fn from_cells(
        model: &Model,
        pairs: &[(String, String)],
        (keep, others): (Option<Keep>, &[&str]),
        limits: &Limits,
    ) -> Result<Self> {
        let options = Options { keep, others: Some(others), ..Options::default() };
        read_cells(model, pairs, options, limits).map_err(|error| Error { pointer: None, ..error })
    }
}

fn read_cells<'a>(
    model: &'a Model,
    pairs: &'a [(String, String)],
    mut options: Options<'a>,
    limits: &Limits,
) -> Result<Query> {
    let names = &model.input_columns[..];
    // A level is text, even where it looks like a number or a gap.
    let cell = |column: usize, text| match model.column(column).0 {
        ColumnType::Levels(levels) | ColumnType::OpenLevels(levels)
            if levels.index(text).is_some() =>
        {
            Cell::Text(text)
        }
        _ => Cell::parse(text),
    };
    let mut columns: Vec<Column> = names.iter().map(Column::new).collect();
    let (mut rows, mut by_name) = (0, false);
    for pair @ (key, value) in pairs {
        if let Some(column) = names.iter().position(|name| name == key) {
            if columns[column].len() > 0 && rows == 0 {
                return Err(query_error(format!("{} is given twice", quote(key))));
            }
            columns[column].push(cell(column, value));
            options.note(key, value);
            by_name = true;
        } else if key == "row" {
            let cells: Vec<&str> = value.split(',').collect();
            if !(model.fewest_cells()..=names.len()).contains(&cells.len()) {
                return Err(query_error(format!(
                    "row {rows} has {} cells, and the model has {} columns: {}",
                    cells.len(),
                    names.len(),
                    quote_all(names)
                )));
            }
            for (index, column) in columns.iter_mut().enumerate() {
                let text = cells.get(index).copied().unwrap_or_default();
                column.push(cell(index, text));
                options.note(&names[index], text);
            }
            rows += 1;
        } else {
            options.add(model, pair, names.iter().map(String::as_str).chain(["row"]))?;
        }
    }
    // Survival, or a column's distribution, may be asked of a row of which nothing is known.
    let needs_cells = options.horizon.is_none() && options.others.is_none();
    if by_name == (rows > 0) && (by_name || needs_cells) {
        return Err(query_error(format!(
            "send either `row=` with cells in the order {}, or one row by those names",
            quote_all(names)
        )));
    }
    let rows = rows.max(1);
    columns.iter_mut().for_each(|column| column.pad(rows));
    limits.check_cells(rows, names.len())?;
    let mut table = Dataset::new(columns, rows, Source::Plain);
    let keeps_durations = model.summary().model.is_auto();
    let naming = Naming { known: Some(model), keeps_durations, ..Naming::default() };
    read_text_cells(&mut table, &FileOptions::default(), naming)?;
    model.document.missing_codes.withhold(&mut table);
    options.finish(model, table)
}

/// Reads `text=` or `node=`, once for each row.
fn read_keyword(
    model: &Model,
    keyword: &str,
    pairs: &[(String, String)],
    limits: &Limits,
) -> Result<Query> {
    let splitting = model.summary().model.splitting().unwrap_or_default();
    let mut reader = DocumentReader::new(DocumentShape { splitting, ..Default::default() }, limits);
    let (mut column, mut options) = (Column::new(keyword), Options::new(pairs, &[]));
    for pair @ (key, value) in pairs {
        if key == keyword {
            column.push(Cell::Text(value));
            options.note(key, value);
            reader.add_text(value).and_then(|()| reader.end_row())?;
        } else {
            options.add(model, pair, [keyword].into_iter())?;
        }
    }
    if column.len() == 0 {
        return Err(query_error(format!("send `{keyword}=`, once for each")));
    }
    let mut table = reader.finish();
    (table.columns, table.source) = (vec![column], Source::Plain);
    options.finish(model, table)
}

fn unknown_parameter<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    Error::new(Code::UnknownField, unknown("parameter", name, &Vec::from_iter(known)))
}

fn query_error(detail: String) -> Error {
    Error::new(Code::InvalidData, detail)
}
