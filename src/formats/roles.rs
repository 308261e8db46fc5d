//! Which columns are modelled, and which weigh, label or mark the rows.

use std::collections::{HashMap, HashSet};

use serde_json::value::RawValue;

use super::{Dataset, TableShape, check_names, json, read_table};
use crate::data::{Cell, Labels, UNLABELLED, is_missing_among_numbers, is_within, same_name};
use crate::error::{Error, Result, quote, quote_all};
use crate::limits::Limits;

/// The weights that are allowed. Others could overflow or underflow when multiplied by squared cells.
const WEIGHT_RANGE: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// A value for each row: a column of the data, or an array beside it.
pub struct PerRow {
    field: &'static str,
    values: Values,
}

enum Values {
    Column(String),
    Array(Box<Dataset>),
}

impl PerRow {
    /// Reads the JSON `text` of the request field `field`.
    fn read(field: &'static str, text: &str, limits: &Limits) -> Result<Self> {
        let pointer = format!("/{field}");
        if text.starts_with('"') {
            return Ok(Self { field, values: Values::Column(json::read(text, &pointer)?) });
        }
        let inner = text.strip_prefix('[').map(str::trim_start);
        if inner.is_none_or(|inner| inner.starts_with(['[', '{'])) {
            let detail = format!("`{field}` must be a column's name or a flat array");
            return Err(Error::field(pointer, detail));
        }
        let shape = TableShape { names: Some(&[field.to_owned()]), ..TableShape::default() };
        let array = read_table(text, shape, limits).map_err(|error| repoint(error, field))?;
        Ok(Self { field, values: Values::Array(array.into()) })
    }

    pub fn column_name(&self) -> Option<&String> {
        match &self.values {
            Values::Column(name) => Some(name),
            Values::Array(_) => None,
        }
    }

    /// Runs `read` on the table and column that hold the values.
    fn with<T>(&self, data: &Dataset, read: impl Fn(&Dataset, usize) -> Result<T>) -> Result<T> {
        let field = self.field;
        match &self.values {
            Values::Column(name) => read(data, data.require(name, &format!("/{field}"))?),
            Values::Array(array) if array.rows == data.rows => {
                read(array, 0).map_err(|error| repoint(error, field))
            }
            Values::Array(array) => Err(Error::field(
                format!("/{field}"),
                format!("`{field}` has {} entries for {} rows", array.rows, data.rows),
            )),
        }
    }
}

fn repoint(mut error: Error, field: &str) -> Error {
    error.pointer = error.pointer.map(|pointer| pointer.replacen("data", field, 1));
    error
}

#[derive(Default)]
pub struct Roles {
    pub used: Option<Vec<String>>,
    pub weights: Option<PerRow>,
    pub labels: Option<PerRow>,
    pub known_anomalies: Option<PerRow>,
    /// Columns that the model's own fields name, such as an exposure.
    pub covariates: Vec<String>,
    /// Modelled columns that the model's own fields name, such as a response.
    pub required: Vec<String>,
}

impl Roles {
    /// Reads a request's fields `weights` and `labels`.
    pub fn read(
        weights: Option<&RawValue>,
        labels: Option<&RawValue>,
        limits: &Limits,
    ) -> Result<Self> {
        let per_row = |field, raw: Option<&RawValue>| {
            raw.map(|raw| PerRow::read(field, raw.get(), limits)).transpose()
        };
        Ok(Self {
            weights: per_row("weights", weights)?,
            labels: per_row("labels", labels)?,
            ..Self::default()
        })
    }

    /// Adds a fit request's field `known_anomalies`.
    pub fn with_known_anomalies(self, marks: Option<&RawValue>, limits: &Limits) -> Result<Self> {
        let read = |raw: &RawValue| PerRow::read("known_anomalies", raw.get(), limits);
        Ok(Self { known_anomalies: marks.map(read).transpose()?, ..self })
    }

    pub fn role_columns(&self) -> impl Iterator<Item = &String> {
        let roles = [&self.weights, &self.labels, &self.known_anomalies];
        roles.into_iter().flatten().filter_map(PerRow::column_name)
    }

    /// Every column that the request names.
    pub fn named(&self) -> Vec<String> {
        self.used
            .iter()
            .flatten()
            .chain(self.role_columns())
            .chain(&self.covariates)
            .chain(&self.required)
            .cloned()
            .collect()
    }

    /// The columns worth reading, where `use` names them.
    pub fn wanted(&self) -> Result<Option<Vec<String>>> {
        let Some(used) = &self.used else { return Ok(None) };
        check_names(used, "/use")?;
        Ok(Some(self.named()))
    }

    /// The columns to model: those in `use` or their nested parts, or all that have no other role.
    pub fn columns(&self, table: &Dataset) -> Result<Vec<usize>> {
        if let Some(used) = &self.used {
            let mut places = Vec::new();
            for (at, name) in used.iter().enumerate() {
                let parts = || {
                    (0..table.columns.len())
                        .filter(|&place| is_within(&table.columns[place].name, name))
                };
                match table.require(name, &format!("/use/{at}")) {
                    Ok(place) => places.push(place),
                    Err(error) if parts().next().is_none() => return Err(error),
                    Err(_) => places.extend(parts()),
                }
            }
            let mut seen = HashSet::new();
            places.retain(|&place| seen.insert(place));
            return Ok(places);
        }
        let has_role =
            |name: &String| self.role_columns().chain(&self.covariates).any(|taken| taken == name);
        Ok((0..table.columns.len())
            .filter(|&index| !has_role(&table.columns[index].name))
            .collect())
    }

    /// The columns that a numeric model takes, and the names of text columns that it leaves out.
    pub fn numeric_columns(&self, table: &Dataset) -> Result<(Vec<usize>, Vec<String>)> {
        let is_left_out =
            |&index: &usize| self.used.is_none() && table.columns[index].is_mostly_words();
        let (words, numbers): (Vec<_>, Vec<_>) =
            self.columns(table)?.into_iter().partition(is_left_out);
        let ignored: Vec<_> = words.iter().map(|&at| table.columns[at].name.clone()).collect();
        match (numbers.is_empty(), ignored.is_empty()) {
            (false, _) => Ok((numbers, ignored)),
            (true, true) => Err(Error::data("the rows have no column to model")),
            (true, false) => Err(Error::data(format!(
                "this model needs numbers, and there are none in {}; send numbers without quotes, \
                 or set `type` to `mixture` for categories or `multinomial_mixture` for text",
                quote_all(&ignored)
            ))),
        }
    }

    pub fn read_weights(&self, data: &Dataset) -> Result<Option<Vec<f64>>> {
        match self.read_any_weights(data)? {
            Some(weights) if weights.iter().all(|&weight| weight == 0.0) => {
                Err(Error::field("/weights", "every weight is 0, which leaves no rows to fit"))
            }
            weights => Ok(weights),
        }
    }

    /// Reads weights that may all be 0, as in a shard.
    pub fn read_any_weights(&self, data: &Dataset) -> Result<Option<Vec<f64>>> {
        self.weights.as_ref().map(|weights| weights.with(data, read_weights)).transpose()
    }

    /// Reads the labels. `None` where there are none, or no row has one.
    pub fn read_labels(&self, data: &Dataset, limits: &Limits) -> Result<Option<Labels>> {
        let Some(labels) = &self.labels else { return Ok(None) };
        let labels = labels.with(data, |table, column| read_labels(table, column, limits))?;
        Ok((labels.distinct > 0).then_some(labels))
    }

    /// Reads each row's mark: true for an anomaly, and false for a row that was found in order.
    /// `None` where no row is marked.
    pub fn read_known_anomalies(&self, data: &Dataset) -> Result<Option<Vec<Option<bool>>>> {
        let Some(marks) = &self.known_anomalies else { return Ok(None) };
        // New rows have no marks, so a model of that column would learn the answer and not its causes.
        let is_used = |name: &&String| self.used.iter().flatten().any(|own| same_name(own, name));
        if let Some(name) = marks.column_name().filter(is_used) {
            let detail = format!(
                "{} holds `known_anomalies`, so it cannot be modelled too; leave it out of `use`, \
                 and start from no model that has it",
                quote(name)
            );
            return Err(Error::field("/known_anomalies", detail));
        }
        let marks = marks.with(data, read_marks)?;
        Ok(marks.iter().any(Option::is_some).then_some(marks))
    }
}

fn read_marks(table: &Dataset, column: usize) -> Result<Vec<Option<bool>>> {
    let read = |row: usize| {
        let written = match table.columns[column].cell(row) {
            Cell::Missing => return Ok(None),
            Cell::Boolean(mark) => return Ok(Some(mark)),
            Cell::Number(number) => number.to_string(),
            Cell::Text(text) if is_missing_among_numbers(text.trim()) => return Ok(None),
            Cell::Text(text) => text.trim().to_owned(),
        };
        // A data frame writes whole numbers as `1.0` once their column has a gap.
        match (written.to_ascii_lowercase().as_str(), written.parse::<f64>()) {
            ("true" | "yes" | "t" | "y", _) | (_, Ok(1.0)) => Ok(Some(true)),
            ("false" | "no" | "f" | "n", _) | (_, Ok(0.0)) => Ok(Some(false)),
            _ => {
                let problem = format!(
                    "{} is no mark; `known_anomalies` takes true, yes or 1 for an anomaly, false, \
                     no or 0 for a row that is in order, and a gap for one that nobody checked",
                    quote(&written)
                );
                Err(table.cell_error(row, column, &problem))
            }
        }
    };
    (0..table.rows).map(read).collect()
}

fn read_weights(table: &Dataset, column: usize) -> Result<Vec<f64>> {
    let weights = table.numbers(column)?;
    if let Some(row) = weights.iter().position(|w| *w != 0.0 && !WEIGHT_RANGE.contains(w)) {
        let problem = match weights[row] {
            weight if weight.is_nan() => "the weight is missing; 0 leaves a row out".to_owned(),
            weight if weight < 0.0 => format!("the weight {weight} is negative"),
            weight => format!("the weight {weight:e} is neither 0 nor between 1e-30 and 1e30"),
        };
        return Err(table.cell_error(row, column, &problem));
    }
    Ok(weights.to_vec())
}

fn read_labels(table: &Dataset, column: usize, limits: &Limits) -> Result<Labels> {
    let mut names: Vec<String> = Vec::new();
    let mut index_of_name = HashMap::new();
    let mut seen_indices = std::collections::BTreeSet::new();
    let mut components = Vec::with_capacity(table.rows);
    for row in 0..table.rows {
        let mut named = |name| {
            *index_of_name.entry(name).or_insert_with(|| {
                names.push(String::from(name));
                names.len() - 1
            })
        };
        let index = match table.columns[column].cell(row) {
            Cell::Missing => {
                components.push(UNLABELLED);
                continue;
            }
            Cell::Text(name) => named(name),
            Cell::Boolean(value) => named(if value { "true" } else { "false" }),
            Cell::Number(index) if index >= 0.0 && index.fract() == 0.0 => {
                seen_indices.insert(index as usize);
                index as usize
            }
            Cell::Number(_) => {
                let problem = "a label is a component's index from 0, a name, or null if unknown";
                return Err(table.cell_error(row, column, problem));
            }
        };
        if !names.is_empty() && !seen_indices.is_empty() {
            return Err(table.cell_error(row, column, "labels must be all indices or all names"));
        }
        limits.check_components(index.saturating_add(1)).map_err(|error| error.at("/labels"))?;
        components.push(index as u32);
    }
    Ok(Labels {
        components,
        distinct: names.len() + seen_indices.len(),
        least_components: seen_indices.last().map_or(names.len(), |highest| highest + 1),
        names,
    })
}
