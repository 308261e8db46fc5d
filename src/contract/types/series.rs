//! The type `series`.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::series_columns::{self, Columns};
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::contract::shapes::ColumnNames;
use crate::data::{Calendar, seconds};
use crate::error::{Error, Result, quote};
use crate::formats::json;
use crate::limits::Limits;
use crate::models::series::{Baseline, Key, Layout, Series, SeriesModel, SeriesProblem};

const MOST_PERIODS: usize = 8;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    #[default]
    Series,
}

/// Metrics over time, with a baseline for each key. Every other column of numbers is a metric.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Series)]
pub struct SeriesSpec {
    #[serde(default)]
    #[schema(inline, required)]
    r#type: Tag,
    /// The column of times. For a `series`: dates, timestamps, or seconds or milliseconds since 1970,
    /// and by default the first such column.
    time: Option<String>,
    /// The columns of the key. Each key gets a baseline of its own. Left out, those that tell apart
    /// the rows of one time. An empty list means no key.
    by: Option<ColumnNames>,
    /// The IANA zone in which days and weeks run, like `Europe/Berlin`. By default, that of the times as written.
    #[serde(skip_serializing_if = "Option::is_none")]
    time_zone: Option<String>,
    /// The lengths of the cycles, like `1d` and `7d`. Left out, they are found.
    #[serde(skip_serializing_if = "Option::is_none")]
    periods: Option<Vec<String>>,
}

impl ModelType for SeriesSpec {
    const NAME: &'static str = "series";
    const ABILITIES: Abilities<SeriesModel> = Abilities::PREDICT.update();
    const REFUSES: &'static [(Feature, &'static str)] = &[
        (Feature::Labels, "a `series` model has no groups, so it takes no `labels`"),
        (Feature::HardAssignment, "a `series` model has no groups, so it takes no `hard`"),
    ];
    type Model = SeriesModel;
    type Parameters = Series;

    fn named_columns(&self) -> Vec<String> {
        self.time.iter().map(String::as_str).chain(self.keys()).map(Into::into).collect()
    }

    fn takes_as_text(&self, column: &str) -> bool {
        self.keys().any(|key| key == column)
    }

    fn plan(mut self, training: &Training) -> Result<Plan<Self>> {
        let (Columns { places, layout, warning }, periods) =
            (self.columns(training)?, self.periods()?);
        let problem = training.explain(SeriesProblem::new(
            training.batch(&places),
            layout,
            periods,
            training.limits,
        ))?;
        let plan = Plan::new(self, training.names(&places), move |_, control| problem.fit(control));
        Ok(Plan { warnings: Vec::from_iter(warning), ..plan })
    }

    fn import(
        &mut self,
        text: &str,
        columns: &mut Option<Vec<String>>,
        _: &Limits,
    ) -> Result<SeriesModel> {
        let series: Series = json::read(text, "/parameters")?;
        let Layout { time, by, metrics, calendar } = &series.layout;
        let mut places = Vec::from_iter([time].into_iter().chain(by).chain(metrics).copied());
        places.sort_unstable();
        let names = columns.as_deref().unwrap_or_default();
        if !places.into_iter().eq(0..names.len()) || metrics.is_empty() {
            let detail = "`layout` must give each of the `columns` one role, and have a metric";
            return Err(Error::field("/parameters/layout", detail));
        } else if series.keys.is_empty()
            || series.periods.iter().flatten().any(|period| !PERIODS.contains(period))
        {
            return Err(Error::field(
                "/parameters",
                "`parameters` needs some `keys`, and `periods` above 0",
            ));
        }
        check_zone(calendar.zone.as_deref(), "/parameters/layout/calendar/zone")?;
        let mut seen = HashSet::new();
        let is_valid = |key: &Key| {
            (key.key.len(), key.baselines.len()) == (by.len(), metrics.len())
                && key.baselines.iter().flatten().all(Baseline::is_valid)
        };
        if let Some(at) =
            series.keys.iter().position(|key| !is_valid(key) || !seen.insert(&key.key))
        {
            let detail = "a key is listed once, with a cell for each column of `by`, and for each metric a baseline as it was exported";
            return Err(Error::field(format!("/parameters/keys/{at}"), detail));
        }
        self.name_columns(&series.layout, names);
        Ok(SeriesModel::new(series))
    }

    fn write(&mut self, model: &SeriesModel) -> Series {
        model.series.clone()
    }

    fn example() -> Value {
        let row = |day: u32| {
            json!([format!("2026-03-{day:02}"), if day % 7 < 2 { 40 } else { 100 } + day * day % 7])
        };
        json!({
            "model": {"type": Self::NAME},
            "columns": ["day", "orders"],
            "data": Vec::from_iter((1..=28).map(row))
        })
    }
}

/// The lengths that a period may have, in seconds.
const PERIODS: std::ops::Range<f64> = 1e-3..1e11;

fn check_zone(zone: Option<&str>, pointer: &str) -> Result<()> {
    match zone.filter(|zone| !Calendar::knows_zone(zone)) {
        Some(zone) => Err(Error::field(
            pointer,
            format!("{} is no IANA time zone, such as `Europe/Berlin`", quote(zone)),
        )),
        None => Ok(()),
    }
}

impl SeriesSpec {
    /// The names that `by` may mean. One with commas is a list, unless a column has just that name.
    fn keys(&self) -> impl Iterator<Item = &str> {
        let names = self.by.iter().flat_map(ColumnNames::as_slice);
        names.flat_map(|name| {
            name.split(',').filter(|_| name.contains(',')).map(str::trim).chain([&**name])
        })
    }

    fn name_columns(&mut self, layout: &Layout, names: &[String]) {
        self.time = Some(names[layout.time].clone());
        self.by = Some(match layout.by[..] {
            [one] => ColumnNames::One(names[one].clone()),
            _ => ColumnNames::Several(layout.by.iter().map(|&at| names[at].clone()).collect()),
        });
    }

    /// Finds the columns' roles, and names them in the spec.
    pub fn columns(&mut self, training: &Training) -> Result<Columns> {
        let refused = [
            (training.roles.weights.is_some(), "/weights", "`weights`"),
            (training.init.is_some(), "/init", "`init`; `/update` goes on from a model"),
            (training.options.settings.incremental, "/options/algorithm", "`incremental`"),
        ];
        if let Some((_, pointer, field)) = refused.into_iter().find(|own| own.0) {
            return Err(
                Error::unsupported(format!("a `series` model takes no {field}")).at(pointer)
            );
        }
        check_zone(self.time_zone.as_deref(), "/model/time_zone")?;
        if let Some(ColumnNames::One(list)) = &self.by
            && training.data.find(list).is_none()
        {
            self.by = Some(ColumnNames::Several(
                list.split(',').map(|name| name.trim().to_owned()).collect(),
            ));
        }
        let by = self.by.as_ref().map(ColumnNames::as_slice);
        let columns =
            series_columns::find(training, self.time.as_deref(), by, self.time_zone.as_deref())?;
        self.name_columns(&columns.layout, &training.names(&columns.places));
        Ok(columns)
    }

    /// The `periods` in seconds.
    pub fn periods(&self) -> Result<Option<Vec<f64>>> {
        let Some(periods) = &self.periods else { return Ok(None) };
        if periods.len() > MOST_PERIODS {
            return Err(Error::field(
                "/model/periods",
                format!("there may be {MOST_PERIODS} periods"),
            ));
        }
        let read = |(at, text): (usize, &String)| duration(text, &format!("/model/periods/{at}"));
        periods.iter().enumerate().map(read).collect::<Result<_>>().map(Some)
    }
}

/// The seconds in the `text` of the field at `pointer`.
pub fn duration(text: &str, pointer: &str) -> Result<f64> {
    let weeks = || {
        Some(
            text.trim().strip_suffix('w')?.trim().parse::<f64>().ok()?
                * crate::models::series::WEEK,
        )
    };
    let refuse = || {
        Error::field(
            pointer,
            format!("{} is no duration, such as `90m`, `1d` or `1w`", quote(text)),
        )
    };
    seconds(text).or_else(weeks).filter(|seconds| PERIODS.contains(seconds)).ok_or_else(refuse)
}
