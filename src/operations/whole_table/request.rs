//! Reads a whole table with the fields of a fit, and fits `auto` to it as often as a job needs.

use std::borrow::Cow;
use std::time::Duration;

use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

use crate::contract::model_type::Training;
use crate::contract::registry::ModelSpec;
use crate::contract::stored::model::Model;
use crate::contract::wording::{Warning, WarningCode, reading_warnings};
use crate::data::{Cell, Column, is_within, same_name};
use crate::em::Control;
use crate::error::{Error, Result};
use crate::formats::{
    Dataset, FileOptions, Naming, Opened, Roles, TableShape, VerbatimColumn, VerbatimReader,
    check_names, json,
};
use crate::limits::Limits;
use crate::models::{Batch, Scoring};
use crate::operations::fit::declared::Declared;
use crate::operations::fit::options::{CheckedOptions, OptionsRequest};
use crate::operations::fit::weights::{Weights, WeightsAre};
use crate::operations::input::kept::Kept;

/// The fewest rows from which there is anything to learn about another row.
const LEAST_ROWS: usize = 5;

/// The fields of a fit that a job on a whole table takes.
pub struct FitFields<'a> {
    pub model: Option<&'a RawValue>,
    pub data: Option<&'a RawValue>,
    pub columns: Option<Vec<String>>,
    pub used: Option<Vec<String>>,
    pub weights: Option<&'a RawValue>,
    pub weights_are: Option<WeightsAre>,
    pub options: Option<OptionsRequest>,
    pub file: Option<FileOptions>,
}

/// Declares a request that has the [`FitFields`] and one `$field` more. Serde's `flatten` cannot do
/// that, since it would neither borrow the rows nor refuse a misspelt field.
macro_rules! table_request {
    ($(#[$about:meta])* $name:ident { $(#[$about_field:meta])* $field:ident: $kind:ty, }) => {
        $(#[$about])*
        #[derive(serde::Deserialize, utoipa::ToSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name<'a> {
            #[serde(borrow)]
            #[schema(value_type = crate::contract::shapes::DataRows, required)]
            data: Option<&'a serde_json::value::RawValue>,
            /// Names for array rows; `x1`, `x2`, ... by default.
            columns: Option<Vec<String>>,
            $(#[$about_field])*
            $field: Option<$kind>,
            /// Settings of the `auto` model, such as `kinds`.
            #[schema(value_type = Option<crate::contract::types::auto::AutoSpec>)]
            model: Option<&'a serde_json::value::RawValue>,
            /// The columns to model. By default, all that can be.
            #[serde(rename = "use")]
            used: Option<Vec<String>>,
            /// Row weights, or their column.
            #[schema(value_type = Option<crate::contract::shapes::RowWeights>)]
            weights: Option<&'a serde_json::value::RawValue>,
            /// What `weights` stand for.
            weights_are: Option<crate::operations::fit::weights::WeightsAre>,
            options: Option<crate::operations::fit::options::OptionsRequest>,
            /// How to read a file that is sent in place of `data`.
            file: Option<crate::formats::FileOptions>,
        }

        impl<'a> $name<'a> {
            fn split(self) -> (crate::operations::whole_table::request::FitFields<'a>, Option<$kind>) {
                let Self { data, columns, $field, model, used, weights, weights_are, options, file } = self;
                let fields = crate::operations::whole_table::request::FitFields {
                    model, data, columns, used, weights, weights_are, options, file,
                };
                (fields, $field)
            }
        }
    };
}
pub(in crate::operations) use table_request;

/// A table that has been read, both for a model and as it was written.
pub struct SentTable {
    pub table: Dataset,
    /// Every column that was sent, with the same rows as `table`.
    pub sent: Kept,
    pub roles: Roles,
    pub weights: Option<Vec<f64>>,
    /// The request's `model`, with its type and its purpose filled in.
    pub spec: Map<String, Value>,
    pub options: CheckedOptions,
    pub warnings: Vec<Warning>,
    /// Keeps the job's memory reserved.
    pub limits: Limits,
}

fn read_spec(fields: &Map<String, Value>) -> Result<ModelSpec> {
    ModelSpec::read(Some(&to_raw_value(fields).map_err(Error::internal)?))
}

impl SentTable {
    /// `purpose` is that of the fits, unless the request names another.
    pub fn read<'a>(
        body: &Opened<'a>,
        fields: FitFields<'a>,
        purpose: &str,
        limits: &Limits,
    ) -> Result<Self> {
        let data = body.data(fields.data, fields.file)?;
        let mut spec: Map<_, Value> =
            json::read_object(fields.model.map_or("{}", RawValue::get), "/model")?;
        spec.retain(|_, value| !value.is_null());
        if spec.get("type").is_some_and(|name| name != "auto") {
            return Err(Error::unsupported("this route fits the type `auto`, and no other")
                .at("/model/type"));
        }
        spec.entry("purpose").or_insert(purpose.into());
        let options = fields
            .options
            .unwrap_or_default()
            .with_weights_are(fields.weights_are)?
            .check(limits)?;
        let names = fields.columns.as_deref();
        names.map(|names| check_names(names, "/columns")).transpose()?;
        let roles = Roles { used: fields.used, ..Roles::read(fields.weights, None, limits)? };
        let (declared, keep) =
            (Declared { spec: &read_spec(&spec)?, roles: &roles, parent: None }, roles.wanted()?);
        let shape = TableShape { names, keep: keep.as_deref(), ..declared.shape() };
        let (table, missing_codes) = declared.read(&data, shape, limits)?;
        if table.rows < LEAST_ROWS {
            let detail =
                format!("this takes at least {LEAST_ROWS} rows, and `data` has {}", table.rows);
            return Err(Error::data(detail));
        }
        let weights = Weights::new(roles.read_weights(&table)?, options.weights_are, false)?.values;

        // A nested cell is split into its parts where the reader is told their names.
        let parts = Vec::from_iter(table.columns.iter().map(|column| column.name.clone()));
        let wanted = if table.is_nested { &parts } else { shape.naming().wanted };
        let reader = VerbatimReader::new(Naming { wanted, ..shape.naming() }, None, limits);
        let (written, file) =
            data.verbatim(if table.is_nested { reader.for_filling() } else { reader })?;
        if written.rows != table.rows {
            return Err(Error::internal(format!(
                "{} rows were kept of {}",
                written.rows, table.rows
            )));
        }
        let sent = Kept { table: written, is_all: false, file };
        let warnings =
            reading_warnings(&table).into_iter().chain(missing_codes.warning()).collect();
        Ok(Self { table, sent, roles, weights, spec, options, warnings, limits: limits.clone() })
    }

    /// The place among the columns sent of the table's column at `place`.
    pub fn sent_place(&self, place: usize) -> Option<usize> {
        self.sent.table.find(&self.table.columns[place].name)
    }

    pub fn as_sent(&self, place: usize) -> Option<&VerbatimColumn> {
        self.sent_place(place).map(|at| &self.sent.table.columns[at])
    }

    /// For each column sent, its place in the table. Those outside `use` were not read, and have none.
    pub fn places(&self) -> Vec<Option<usize>> {
        let mut places = vec![None; self.sent.table.columns.len()];
        for place in 0..self.table.columns.len() {
            self.sent_place(place).inspect(|&at| _ = places[at].get_or_insert(place));
        }
        places
    }

    /// The cells of the column sent `at`, which has this `place` in the table.
    pub fn cells(&self, at: usize, place: Option<usize>) -> Cow<'_, Column> {
        if let Some(place) = place {
            return Cow::Borrowed(&self.table.columns[place]);
        }
        let sent = &self.sent.table.columns[at];
        let mut column = Column::new(&sent.name);
        (0..self.table.rows).for_each(|row| _ = column.push(Cell::parse(&sent.text(row))));
        Cow::Owned(column)
    }

    /// Whether the column sent `at` is a frame's index, which has no name and is no data.
    pub fn is_index(&self, at: usize) -> bool {
        let name = self.sent.table.columns[at].name.as_str();
        let is_named = |known: &str| same_name(known, name) || is_within(known, name);
        !self
            .table
            .names()
            .into_iter()
            .chain(self.table.irregular.iter().map(String::as_str))
            .any(is_named)
    }

    pub fn seed(&self) -> u64 {
        self.options.model.settings.seed
    }

    /// The deadline for all that follows the fits, which is the server's longest.
    pub fn bounded(&self, control: &Control) -> Control {
        control.with_time_limit(Duration::from_millis(self.limits.time_ms as u64))
    }

    /// Fits a `table` of these rows and columns, as one of so many `fits` that share the time limit.
    /// The model's warnings are those about its time and its iterations.
    pub fn fit(
        &self,
        table: &Dataset,
        weights: Option<&[f64]>,
        fits: u32,
        control: &Control,
    ) -> Result<Model> {
        let training = Training {
            weights,
            asked_criterion: self.options.asked_criterion,
            ..Training::of_table(table, &self.roles, self.options.model, &self.limits)
        };
        let spec = read_spec(&self.spec)?;
        spec.check_features(&training)?;
        let plan = spec.plan(&training)?;
        let (fit, _) = (plan.fit)(None, &control.with_time_limit(self.options.time_limit / fits))?;
        let mut model = Model::new(None, plan.columns, fit.model);
        model.document.column_report = plan.column_report;
        let warnings = fit.warnings.into_iter().map(Warning::from);
        let is_unfinished =
            |warning: &Warning| WarningCode::NotConverged.is_among(std::slice::from_ref(warning));
        model.document.summary.warnings = warnings.filter(is_unfinished).collect();
        Ok(model)
    }

    /// The places in the table of a `model`'s columns.
    pub fn places_of(&self, model: &Model) -> Result<Vec<usize>> {
        model.input_columns.iter().map(|name| self.table.require(name, "/data")).collect()
    }

    pub fn scoring<'a>(
        &'a self,
        model: &'a Model,
        batch: Batch<'a>,
        control: &'a Control,
    ) -> Scoring<'a> {
        Scoring {
            batch,
            outputs: &[],
            horizon: None,
            alerting: Default::default(),
            tails: &model.tails,
            limits: &self.limits,
            control,
        }
    }
}
