//! The type `auto`.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

pub use super::auto_parameters::AutoParameters;
use super::checks::{check_size, one_size};
use super::series_columns::looks_like_series;
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::contract::shapes::Components;
use crate::contract::stored::column_report::{ColumnLine, Constant};
use crate::contract::wording::WarningCode;
use crate::data::{Column, TASK_CELLS};
use crate::error::{Error, Result, quote, quote_all, unknown};
use crate::formats::json::{OneOrMany, Whole, escape_pointer};
use crate::limits::Limits;
use crate::models::auto::{AutoMixture, AutoProblem, AutoRequest, Purpose};
use crate::models::encoder::{Category, Clock, Kind, Reason, detect, is_tick_box, numbers};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    #[default]
    Auto,
}

/// A mixture for any table. It decides what each column is, and says so in `column_report`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Auto)]
pub struct AutoSpec {
    #[serde(default)]
    #[schema(inline, required)]
    r#type: Tag,
    /// What the model is for; `clusters` by default. With no `type`, it implies `auto`.
    purpose: Option<Purpose>,
    /// The number of components. Left out, the service chooses it.
    #[schema(value_type = Option<Components>)]
    components: Option<OneOrMany<Whole>>,
    /// A kind for each column named, in place of the one that would be detected. An
    /// `exact_category` keeps apart the levels that differ only in case or spacing.
    #[serde(skip_serializing_if = "Option::is_none")]
    kinds: Option<BTreeMap<String, Kind>>,
}

impl ModelType for AutoSpec {
    const NAME: &'static str = "auto";
    const ABILITIES: Abilities<AutoMixture> = Abilities {
        sample_with_gaps: Some(AutoMixture::sample_given),
        dependence: Some(AutoMixture::dependence),
        ..Abilities::PREDICT.impute_and_sample().query().update()
    };
    const REFUSES: &'static [(Feature, &'static str)] =
        &[(Feature::Fixed, "`auto` fits in units of its own, so it takes no `fixed`")];
    type Model = AutoMixture;
    type Parameters = AutoParameters;

    fn takes_as_text(&self, column: &str) -> bool {
        let kind = self.kinds.as_ref().and_then(|kinds| kinds.get(column));
        matches!(kind, Some(Kind::Category | Kind::ExactCategory))
    }

    fn plan(self, training: &Training) -> Result<Plan<Self>> {
        let purpose = self.purpose.unwrap_or_default();
        let read = |text| AutoParameters::read(text, "/init", purpose, training.limits);
        let initial = training.init.map(read).transpose()?;
        let mut report = self.decide_kinds(training, initial.as_ref())?;
        let mut places: Vec<usize> = match &initial {
            Some(model) => model
                .encoding
                .names
                .iter()
                .map(|name| training.data.require(name, "/init"))
                .collect::<Result<_>>()?,
            None => {
                (0..report.len()).filter(|&place| report[place].kind != Kind::Ignored).collect()
            }
        };
        if places.is_empty() {
            const SHOWN: usize = 5;
            let reasons = Vec::from_iter(report.iter().take(SHOWN).map(|line| {
                format!("{}: {}", quote(&line.name), line.reason.as_deref().unwrap_or_default())
            }));
            return Err(Error::data(format!(
                "the rows have no column to model ({}); `kinds` overrules that",
                reasons.join("; ")
            )));
        }

        let implied = initial.as_ref().map(|model| (model.mixture().weights.len(), "init"));
        let is_named = self.components.is_some() || implied.is_some() || training.labels.is_some();
        let may_leave_out =
            purpose == Purpose::Clusters && initial.is_none() && training.labels.is_none();
        let lay_out = |places: &[usize], report: &[ColumnLine], initial| {
            let request = AutoRequest {
                purpose,
                kinds: places.iter().map(|&place| report[place].kind).collect(),
                sizes: is_named.then(|| training.sizes(&self.components, implied)).transpose()?,
                criterion: training.asked_criterion,
                initial,
                known_anomalies: training.known_anomalies.unwrap_or_default().to_vec(),
            };
            let batch = training.batch(places);
            training.explain(AutoProblem::new(batch, request, training.options, training.limits))
        };
        let mut problem = lay_out(&places, &report, initial)?;
        if may_leave_out && self.leave_out_computed(&problem, &places, &mut report) {
            places.retain(|&place| report[place].kind != Kind::Ignored);
            drop(problem);
            problem = lay_out(&places, &report, None)?;
        }
        for (&place, variable) in places.iter().zip(&problem.encoding().variables) {
            report[place].describe(&training.data.columns[place], variable);
        }
        let detected =
            report.iter().filter(|line| line.is_detected_useless).map(|line| line.name.clone());
        let warning = WarningCode::ColumnIgnored.about_columns(
            &Vec::from_iter(detected),
            "left out; `column_report` says why, and `kinds` overrules it",
        );
        let plan = Plan::new(self, training.names(&places), move |like, control| {
            problem.fit(like, control)
        });
        let series = (purpose == Purpose::Anomalies).then(|| looks_like_series(training.data));
        let warnings = warning.into_iter().chain(series.flatten()).collect();
        Ok(Plan { warnings, column_report: Some(report), ..plan })
    }

    fn import(
        &mut self,
        text: &str,
        columns: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<AutoMixture> {
        let model =
            AutoParameters::read(text, "/parameters", self.purpose.unwrap_or_default(), limits)?;
        check_size(&self.components, model.mixture().weights.len(), limits)?;
        let names = &model.encoding.names;
        if columns.get_or_insert_with(|| names.clone()) != names {
            return Err(Error::field(
                "/columns",
                format!("`parameters` has the columns {}", quote_all(names)),
            ));
        }
        Ok(model)
    }

    fn write(&mut self, model: &AutoMixture) -> AutoParameters {
        (self.purpose, self.components) =
            (Some(model.purpose), one_size(model.mixture().weights.len()));
        AutoParameters::new(model)
    }

    fn for_refit(&mut self, model: &AutoMixture) {
        let kinds = self.kinds.get_or_insert_default();
        for (name, variable) in model.encoding.names.iter().zip(&model.encoding.variables) {
            kinds.entry(name.clone()).or_insert(variable.kind());
        }
        if model.is_averaged() {
            self.components = None;
        }
    }

    fn example() -> Value {
        json!({
            "name": "orders",
            "model": {"type": Self::NAME, "purpose": "clusters"},
            "columns": ["amount", "items", "channel"],
            "data": [
                [12.5, 1, "app"], [9.9, 1, "app"], [15.0, 2, "app"], [11.2, 1, "app"], [13.4, 2, null], [8.7, 1, "app"],
                [410.0, 14, "phone"], [520.5, 18, "phone"], [null, 15, "phone"], [385.0, 12, "phone"], [610.2, 21, "phone"], [455.8, 16, "phone"]
            ]
        })
    }
}

impl AutoSpec {
    /// Marks the columns at `places` that follow from others, and tells whether there were any. They
    /// would count their sources again, and a curved relation would be cut into groups.
    fn leave_out_computed(
        &self,
        problem: &AutoProblem,
        places: &[usize],
        report: &mut [ColumnLine],
    ) -> bool {
        let (names, mut computed) = (&problem.encoding().names, problem.computed_columns());
        computed.retain(|&(column, _)| {
            self.kinds.as_ref().is_none_or(|kinds| !kinds.contains_key(&names[column]))
        });
        for (column, sources) in &computed {
            let sources = quote_all(sources.iter().map(|&source| &names[source]));
            let reason = format!("it follows from {sources}, and so adds nothing to the groups");
            report[places[*column]] = ColumnLine::left_out(&names[*column], &reason);
        }
        !computed.is_empty()
    }

    /// A line for each column of the table.
    fn decide_kinds(
        &self,
        training: &Training,
        initial: Option<&AutoMixture>,
    ) -> Result<Vec<ColumnLine>> {
        let (data, named) = (training.data, self.kinds.clone().unwrap_or_default());
        // Columns outside `use` are never read, so one that is marked `ignored` may be absent.
        let is_unknown = |&(name, &kind): &(&String, &Kind)| {
            data.find(name).is_none() && (training.roles.used.is_none() || kind != Kind::Ignored)
        };
        if let Some((name, _)) = named.iter().find(is_unknown) {
            return Err(Error::field(
                format!("/model/kinds/{}", escape_pointer(name)),
                unknown("column", name, &data.names()),
            ));
        }
        let mut is_offered = vec![false; data.columns.len()];
        training.roles.columns(data)?.into_iter().for_each(|place| is_offered[place] = true);
        let total = training.weights.map_or(0.0, |weights| weights.iter().sum());
        let has_frequencies = data.rows <= 100 && total >= 2.0 * data.rows as f64;
        let is_alone = is_offered.iter().filter(|&&is_offered| is_offered).count() == 1;
        let has_levels = |column: &Column| {
            Category::fit(column, training.weights, Kind::Category, is_alone).unknown.is_some()
        };
        let line = |(place, column): (usize, &Column)| {
            let name = &column.name;
            if let Some(model) = initial {
                return Ok(
                    match model
                        .encoding
                        .names
                        .iter()
                        .position(|other| other == name)
                        .map(|at| &model.encoding.variables[at])
                    {
                        Some(variable) => ColumnLine::new(name, variable.kind()),
                        None => ColumnLine::ignored(name, "the model in `init` does not have it"),
                    },
                );
            }
            Ok(match (named.get(name), detect(column)) {
                _ if !is_offered[place] => ColumnLine::ignored(
                    name,
                    "it holds the weights, the labels or the known anomalies",
                ),
                (Some(Kind::Ignored), _) => ColumnLine::ignored(name, "`kinds` says so"),
                (Some(Kind::Number), _) if !has_number(column) => {
                    return Err(Error::field(
                        format!("/model/kinds/{}", escape_pointer(name)),
                        format!("column {} has no number", quote(name)),
                    ));
                }
                (Some(Kind::Time), _) if Clock::of(column).is_none() => {
                    return Err(Error::field(
                        format!("/model/kinds/{}", escape_pointer(name)),
                        format!(
                            "column {} has no timestamps like 2026-03-02T10:15:00, nor Unix times",
                            quote(name)
                        ),
                    ));
                }
                (_, Err(Reason::Empty)) => ColumnLine::useless(name, Reason::Empty),
                (Some(&kind), _) => ColumnLine::new(name, kind),
                (None, Ok(Kind::Category)) if !has_levels(column) => {
                    ColumnLine::left_out(name, NO_LEVELS)
                }
                (None, Ok(kind)) => ColumnLine::new(name, kind),
                // A short frequency table has few rows per level, so it can look like free text.
                (None, Err(Reason::FreeText)) if has_frequencies => match has_levels(column) {
                    true => ColumnLine::new(name, Kind::Category),
                    false => ColumnLine::left_out(name, NO_LEVELS),
                },
                (None, Err(Reason::Constant)) => self.line_of_constant(column, training.weights),
                (None, Err(Reason::Date))
                    if self.purpose.unwrap_or_default() != Purpose::Clusters
                        && Clock::is_telling(column) =>
                {
                    ColumnLine::new(name, Kind::Time)
                }
                (None, Err(reason)) => ColumnLine::useless(name, reason),
            })
        };
        let columns = data.columns.par_iter().with_min_len(TASK_CELLS.div_ceil(data.rows.max(1)));
        columns.enumerate().map(line).collect::<Vec<_>>().into_iter().collect()
    }

    /// The report line of a column that has one value, and perhaps gaps.
    fn line_of_constant(&self, column: &Column, weights: Option<&[f64]>) -> ColumnLine {
        let Some(constant) = Constant::of(column, weights) else {
            return match column.has_missing() {
                true => ColumnLine::left_out(&column.name, "only one row has a value"),
                false => ColumnLine::useless(&column.name, Reason::Constant),
            };
        };
        if is_tick_box(column) {
            return ColumnLine::new(&column.name, Kind::Category);
        }
        let is_modelled = match self.purpose.unwrap_or_default() {
            // Any other value in this column is an anomaly.
            Purpose::Anomalies => true,
            Purpose::Imputation => column.has_missing(),
            Purpose::Clusters => false,
        };
        match (is_modelled, column.is_mostly_words()) {
            (true, true) => ColumnLine::new(&column.name, Kind::Category),
            (true, false) => ColumnLine::new(&column.name, Kind::Number),
            (false, _) => ColumnLine::of_constant(&column.name, constant),
        }
    }
}

const NO_LEVELS: &str =
    "no two rows have the same level, and only the type `mixture` stores those of one row";

fn has_number(column: &Column) -> bool {
    numbers(column).iter().any(|number| !number.is_nan())
}
