//! The request of `/watch`.

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::contract::model_type::Training;
use crate::contract::registry::{Load, ModelSpec};
use crate::contract::shapes::DataRows;
use crate::contract::stored::model::Model;
use crate::contract::types::series::{SeriesSpec, duration};
use crate::contract::wording::Warning;
use crate::error::{Error, Result};
use crate::formats::{
    FileOptions, Payload, Roles, Source, TableShape, check_names, default_names, json,
};
use crate::limits::Limits;
use crate::models::series::SeriesModel;
use crate::models::{Direction, Output};
use crate::operations::fit::declared::Declared;
use crate::operations::fit::options::OptionsRequest;
use crate::operations::input::kept::Keep;
use crate::operations::input::rows::Query;

/// A table of metrics over time.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct WatchRequest<'a> {
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows; `x1`, `x2`, ... by default.
    columns: Option<Vec<String>>,
    /// The tail probability below which a row is an anomaly; 0.0001 by default.
    #[schema(minimum = 0, maximum = 1)]
    threshold: Option<f64>,
    /// Which deviations count; `both` by default.
    direction: Option<Direction>,
    /// Judges only the rows of so long a time at the end, like `1h`. The others are their history.
    last: Option<String>,
    /// Settings of the `series` model, such as `by`.
    #[schema(value_type = Option<SeriesSpec>)]
    model: Option<&'a RawValue>,
    /// The metrics. By default, every column of numbers.
    #[serde(rename = "use")]
    used: Option<Vec<String>>,
    options: Option<OptionsRequest>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

/// A request that has been read, and no longer needs its body.
pub struct Watch {
    /// It has no baselines, and fits them as it judges the rows.
    pub(super) model: Model,
    pub(super) query: Query,
    pub(super) warnings: Vec<Warning>,
    pub(super) time_limit: std::time::Duration,
    /// Keeps the job's memory reserved.
    pub(super) limits: Limits,
}

impl Watch {
    pub fn read(payload: &Payload, limits: &Limits) -> Result<Self> {
        let body = payload.open();
        let request: WatchRequest = body.read(limits)?;
        let data = body.data(request.data, request.file)?;
        let mut spec: SeriesSpec = request
            .model
            .map(|text| json::read(text.get(), "/model"))
            .transpose()?
            .unwrap_or_default();
        let last = request.last.map_or(Ok(f64::INFINITY), |text| duration(&text, "/last"))?;
        let (options, any_spec) =
            (request.options.unwrap_or_default().check(limits)?, ModelSpec::Series(spec.clone()));
        request.columns.as_deref().map(|names| check_names(names, "/columns")).transpose()?;
        let roles =
            Roles { used: request.used, required: any_spec.named_columns(), ..Roles::default() };
        let (declared, keep) =
            (Declared { spec: &any_spec, roles: &roles, parent: None }, roles.wanted()?);
        let shape = TableShape {
            names: request.columns.as_deref(),
            keep: keep.as_deref(),
            ..declared.shape()
        };
        let (table, missing_codes) = declared.read(&data, shape, limits)?;
        if table.rows == 0 {
            return Err(Error::data("`data` has no rows"));
        }
        let training = Training::of_table(&table, &roles, options.model, limits);
        any_spec.check_features(&training)?;
        let columns = spec.columns(&training)?;
        let watching = SeriesModel::watching(columns.layout, spec.periods()?, last);
        let mut model = Model::new(None, training.names(&columns.places), spec.load(watching));
        model.document.missing_codes = missing_codes.only(&model.input_columns);
        let warnings =
            columns.warning.into_iter().chain(model.document.missing_codes.warning()).collect();

        // The rows are read again as for predict, so that each keeps its place in the answer.
        let is_bare = matches!(table.source, Source::Arrays(_) | Source::Plain);
        let count = table.names().len();
        let names = request.columns.or_else(|| is_bare.then(|| default_names(count)));
        drop(table);
        let outputs =
            vec![Output::Bands, Output::IsAnomaly, Output::AnomalyScore, Output::Incident];
        let mut query = Query::read(
            &model,
            (&data, names.as_deref()),
            Some(outputs),
            (Some(&Keep::parse("*")), false),
            limits,
        )?;
        query.alerting = model.alerting(request.threshold, request.direction)?;
        Ok(Self { model, query, warnings, time_limit: options.time_limit, limits: limits.clone() })
    }
}
