//! Rows to score, matched to a model's columns by name.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::kept::{Keep, KeepShape, Kept};
use super::outputs;
use crate::contract::shapes::DataRows;
use crate::contract::stored::model::Model;
use crate::contract::wording::{Warning, WarningCode, explain, reading_warnings};
use crate::data::Column;
use crate::em::Control;
use crate::error::{Error, Result, quote_all};
use crate::formats::{
    Data, Dataset, DocumentShape, FileOptions, Holds, KnownColumns, Payload, TableShape,
    check_names,
};
use crate::limits::Limits;
use crate::models::{
    Alerting, Batch, ColumnType, Direction, Input, ModelError, Output, Scores, Scoring,
};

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
    /// Left out, all the model's outputs except `label_probability`, `is_anomaly` and `reasons`.
    /// `survival` comes only with `survive_to`. An averaged `auto` model also leaves out `labels`
    /// and `probabilities`.
    outputs: Option<Vec<Output>>,
    /// The tail probability below which a row `is_anomaly`: 0.01 by default, and 0.0001 for a `series`.
    #[schema(minimum = 0, maximum = 1)]
    threshold: Option<f64>,
    /// For a `series`: which deviations count; `both` by default.
    direction: Option<Direction>,
    /// For a model of lifetimes: `survival` is the probability of outlasting this time.
    survive_to: Option<f64>,
    /// Input columns to hand back untouched, or `*` for all.
    #[schema(value_type = Option<KeepShape>)]
    keep: Option<Keep>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

pub struct Query {
    table: Dataset,
    /// For each of the model's columns and covariates, its place in `table`.
    places: Vec<usize>,
    /// The model's columns that no row had.
    absent: Vec<String>,
    pub outputs: Vec<Output>,
    pub alerting: Alerting,
    pub horizon: Option<f64>,
    pub kept: Option<Kept>,
}

impl Query {
    pub fn from_body(model: &Model, payload: &Payload, limits: &Limits) -> Result<Self> {
        let body = payload.open();
        let request: PredictRequest = body.read(limits)?;
        let data = body.data(request.data, request.file)?;
        let alerting = model.alerting(request.threshold, request.direction)?;
        let rows = (&data, request.columns.as_deref());
        let outputs = outputs::with_survival(model, request.outputs, request.survive_to)?;
        let query = Self::read(model, rows, outputs, (request.keep.as_ref(), false), limits)?;
        Ok(Self { alerting, horizon: request.survive_to, ..query })
    }

    /// The query of a `table` whose columns are the model's, in its order.
    pub fn in_order(table: Dataset, outputs: Vec<Output>) -> Self {
        let (places, absent) = ((0..table.columns.len()).collect(), Vec::new());
        Self {
            table,
            places,
            absent,
            outputs,
            alerting: Alerting::default(),
            horizon: None,
            kept: None,
        }
    }

    /// Reads `data`, whose array rows have these `names`. Where the answer `fills_gaps`, a kept
    /// vector is split into the model's columns.
    pub fn read(
        model: &Model,
        (data, names): (&Data, Option<&[String]>),
        outputs: Option<Vec<Output>>,
        (keep, fills_gaps): (Option<&Keep>, bool),
        limits: &Limits,
    ) -> Result<Self> {
        let (table, order) = read_in_either_order(model, data, names, (None, false), limits)?;
        let query = Self::new(model, table, outputs, limits)?;
        let naming = match Shape::new(model, (names, &order), &model.input_columns, None) {
            Shape::Table(shape) => shape.naming(),
            Shape::Documents(shape) => shape.naming(),
        };
        let kept =
            keep.map(|keep| keep.read(model, (data, query.rows()), (naming, fills_gaps), limits));
        Ok(Self { kept: kept.transpose()?, ..query })
    }

    pub fn new(
        model: &Model,
        mut table: Dataset,
        outputs: Option<Vec<Output>>,
        limits: &Limits,
    ) -> Result<Self> {
        let names = if table.texts.is_some() { &[] } else { &model.input_columns[..] };
        table.match_case(names);
        model.document.missing_codes.withhold(&mut table);
        let has_none = names.iter().all(|name| table.find(name).is_none());
        if table.texts.is_none() && has_none && !table.names().is_empty() {
            return Err(Error::data(format!(
                "the rows have none of the model's columns, which are {}",
                quote_all(names)
            )));
        }
        limits.check_cells(table.rows, names.len()).map_err(|error| error.at("/data"))?;
        let mut absent = Vec::new();
        let place = |(column, name): (usize, &String)| {
            table.find(name).unwrap_or_else(|| {
                absent.extend(model.expects(column).then(|| name.clone()));
                let mut column = Column::new(name);
                column.pad(table.rows);
                table.table.columns.push(column);
                table.columns.len() - 1
            })
        };
        let places: Vec<usize> = names.iter().enumerate().map(place).collect();
        // Imputing needs an exposure in every row, also in those whose answers are dropped.
        let covariates = model.summary().model.covariates();
        for (_, name) in covariates.iter().filter(|own| ["exposure", "trials"].contains(&own.0)) {
            let (rows, place) = (table.passed_over().to_vec(), table.find(name));
            for (row, place) in rows.into_iter().zip(place.into_iter().cycle()) {
                table.columns[place].fill(row, 1.0);
            }
        }
        // Rows with no metric at all ask for a forecast.
        let metrics = model
            .series()
            .map(|series| series.layout.metrics.iter().map(|&at| &model.input_columns[at]));
        if metrics.is_some_and(|metrics| metrics.eq(&absent)) {
            absent.clear();
        }
        Ok(Self { places, absent, ..Self::in_order(table, outputs::choose(model, outputs)?) })
    }

    /// The query for the labels of a `table`. It has no outputs if the model has no labels.
    pub fn for_labels(model: &Model, table: Dataset, limits: &Limits) -> Result<Self> {
        let mut query = Self::new(model, table, None, limits)?;
        query.outputs = model.outputs();
        query.outputs.retain(|&output| output == Output::Labels);
        Ok(query)
    }

    /// Takes it for no mistake that the rows lack the column `name`.
    pub fn excuse(&mut self, name: &str) {
        self.absent.retain(|absent| absent != name);
    }

    pub fn table(&self) -> &Dataset {
        &self.table
    }

    pub fn rows(&self) -> usize {
        self.table.rows
    }

    /// Whether each row holds data; `None` if all do. A file's blank rows, units and totals do not.
    pub fn rows_with_data(&self) -> Option<Vec<bool>> {
        let passed_over = Some(self.table.passed_over()).filter(|rows| !rows.is_empty())?;
        let mut has_data = vec![true; self.rows()];
        passed_over.iter().for_each(|&row| has_data[row] = false);
        Some(has_data)
    }

    pub fn batch(&self) -> Batch<'_> {
        Batch { table: &self.table, places: &self.places, weights: None, labels: None }
    }

    pub fn scoring<'a>(
        &'a self,
        model: &'a Model,
        limits: &'a Limits,
        control: &'a Control,
    ) -> Scoring<'a> {
        Scoring {
            batch: self.batch(),
            outputs: &self.outputs,
            horizon: self.horizon,
            alerting: self.alerting,
            tails: &model.tails,
            limits,
            control,
        }
    }

    /// The `outputs` of these rows.
    pub fn scores(&self, model: &Model, limits: &Limits, control: &Control) -> Result<Scores> {
        self.explain(model.engine.predictor().predict(&self.scoring(model, limits, control)))
    }

    /// Turns a model's error about these rows into the error that users see.
    pub fn explain<T>(&self, outcome: Result<T, ModelError>) -> Result<T> {
        outcome.map_err(|error| explain(error, &self.table))
    }

    pub fn has_decimal_comma(&self) -> bool {
        self.table.has_decimal_comma()
    }

    pub fn has_missing(&self, model: &Model) -> bool {
        self.places
            .iter()
            .take(model.summary().columns.len())
            .any(|&place| self.table.columns[place].has_missing())
    }

    /// Whether some category is not among the model's levels, and so counts as missing too.
    pub fn has_unseen_level(&self, model: &Model) -> bool {
        (0..self.places.len()).any(|column| match model.column(column).0 {
            ColumnType::Levels(levels) => levels
                .read(self.batch().column(column), &mut Vec::new())
                .iter()
                .any(|index| index.is_nan()),
            _ => false,
        })
    }

    /// Includes a warning of absent columns, since a misspelt name would pass for a column of gaps.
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
pub fn read_rows(
    model: &Model,
    data: &Data,
    names: Option<&[String]>,
    role_columns: Option<&[String]>,
    limits: &Limits,
) -> Result<Dataset> {
    Ok(read_in_either_order(model, data, names, (role_columns, false), limits)?.0)
}

/// As [`read_rows`] reads rows to learn from, but with the columns that the model lacks too.
pub fn read_whole_rows(
    model: &Model,
    data: &Data,
    names: Option<&[String]>,
    role_columns: &[String],
    limits: &Limits,
) -> Result<Dataset> {
    Ok(read_in_either_order(model, data, names, (Some(role_columns), true), limits)?.0)
}

/// Also returns the column order assumed for array rows without names: the model's columns, or if
/// that fails, all columns of its training table, including those that `auto` left out.
fn read_in_either_order<'a>(
    model: &'a Model,
    data: &Data,
    names: Option<&[String]>,
    (role_columns, keeps_others): (Option<&[String]>, bool),
    limits: &Limits,
) -> Result<(Dataset, Cow<'a, [String]>)> {
    names.map(|names| check_names(names, "/columns")).transpose()?;
    let inputs = &model.input_columns[..];
    let wanted: Cow<_> = match role_columns {
        Some(roles @ [_, ..]) => [inputs, roles].concat().into(),
        _ => inputs.into(),
    };
    let read = |order: Cow<'a, [String]>| {
        let table = match Shape::new(model, (names, &order), &wanted, role_columns) {
            Shape::Table(shape) => {
                let known = &WithRoles(model, role_columns.unwrap_or_default());
                let mut table =
                    data.table(TableShape { known: Some(known), keeps_others, ..shape }, limits)?;
                role_columns.inspect(|_| table.match_case(&wanted));
                table
            }
            Shape::Documents(shape) => data.documents(shape, limits)?,
        };
        Ok::<_, Error>((table, order))
    };
    read(inputs.into()).or_else(|error| {
        let report = model.document.column_report.as_ref();
        let wider = report.filter(|report| report.len() > inputs.len() && names.is_none());
        let order = wider.map(|report| report.iter().map(|line| line.name.clone()).collect());
        order.and_then(|order| read(order).ok()).ok_or(error)
    })
}

/// A model's columns, and those of weights and labels, whose text is taken as it comes.
struct WithRoles<'a>(&'a Model, &'a [String]);

impl KnownColumns for WithRoles<'_> {
    fn holds(&self, name: &str) -> Option<Holds<'_>> {
        self.0.holds(name).or(self.1.iter().any(|role| role == name).then_some(Holds::Text))
    }
}

/// How a model's rows are read.
enum Shape<'a> {
    Table(TableShape<'a>),
    Documents(DocumentShape<'a>),
}

impl<'a> Shape<'a> {
    /// `order` is the default for `names`. `wanted` are the input columns and any `role_columns`.
    fn new(
        model: &'a Model,
        (names, order): (Option<&'a [String]>, &'a [String]),
        wanted: &'a [String],
        role_columns: Option<&'a [String]>,
    ) -> Self {
        let (inputs, is_learning) = (&model.input_columns[..], role_columns.is_some());
        match &model.schema.input {
            Input::Documents { terms, .. } => Self::Documents(DocumentShape {
                names,
                // Rows of counts with no names are in the order of the vocabulary.
                defaults: Some(&terms.names[..]),
                columns: role_columns.unwrap_or_default(),
                is_learning,
                text_keys: Some(inputs),
                is_exclusive: false,
                is_scoring: true,
                splitting: model.summary().model.splitting().unwrap_or_default(),
            }),
            _ => Self::Table(TableShape {
                names,
                defaults: Some(order),
                optional: names.map_or(inputs.len() - model.fewest_cells(), |_| 0),
                keep: Some(wanted),
                keeps_others: false,
                is_scoring: true,
                // The network model answers per node, so its answers need not line up with rows.
                is_learning: is_learning || matches!(model.schema.input, Input::Events { .. }),
                keeps_durations: model.summary().model.is_auto(),
                infers_kinds: model.summary().model.is_auto(),
                known: Some(model),
            }),
        }
    }
}
