//! A fitted `series` model, and its predictions.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::baseline::Baseline;
use super::judge::Judge;
use super::samples::{Layout, Samples};
use super::verdicts::{self, Judged};
use super::watch::watch;
use crate::data::{Levels, Sequence};
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::inspection::structure::ModelStructure;
use crate::models::scoring::abilities::{
    ColumnType, Input, Output, Predict, Schema, Scores, Scoring,
};
use crate::models::warning::Warning;

/// The baselines of a `series` model.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SeriesParameters)]
pub struct Series {
    pub layout: Layout,
    /// The periods that the request named, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub periods: Option<Vec<f64>>,
    pub keys: Arc<Vec<Key>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SeriesKey)]
pub struct Key {
    /// Its cell in each column of `by`, as text.
    pub key: Vec<String>,
    /// One for each metric, or null where the key has too few values of it.
    pub baselines: Vec<Option<Baseline>>,
}

impl Series {
    /// Each baseline, with its key and its metric's column.
    pub fn baselines(&self) -> impl Iterator<Item = (&[String], usize, &Baseline)> {
        self.keys.iter().flat_map(|key| {
            let each = key.baselines.iter().zip(&self.layout.metrics);
            each.filter_map(|(baseline, &column)| Some((&key.key[..], column, baseline.as_ref()?)))
        })
    }
}

pub struct SeriesModel {
    pub series: Series,
    /// For a model with no keys, which fits baselines as it goes: the seconds at the end of the rows
    /// that it judges.
    watched: Option<f64>,
    places: HashMap<Vec<String>, usize>,
    /// The values of each column of `by`.
    levels: Vec<Arc<Levels>>,
}

impl SeriesModel {
    pub fn new(series: Series) -> Self {
        let places =
            series.keys.iter().enumerate().map(|(place, key)| (key.key.clone(), place)).collect();
        let levels = |at: usize| Arc::new(series.keys.iter().map(|key| &*key.key[at]).collect());
        Self {
            places,
            levels: (0..series.layout.by.len()).map(levels).collect(),
            series,
            watched: None,
        }
    }

    /// A model that judges the rows of the `last` seconds of a table, each from earlier rows only.
    pub fn watching(layout: Layout, periods: Option<Vec<f64>>, last: f64) -> Self {
        Self { watched: Some(last), ..Self::new(Series { layout, periods, keys: Arc::default() }) }
    }

    /// The place of a `key` among the model's. The text `7.0` finds the key `7`, as it finds such a level.
    pub(super) fn find(&self, key: &[String]) -> Option<usize> {
        self.places.get(key).copied().or_else(|| {
            let known = key
                .iter()
                .zip(&self.levels)
                .map(|(cell, levels)| Some(levels.names[levels.find(cell)?].clone()));
            self.places.get(&known.collect::<Option<Vec<_>>>()?).copied()
        })
    }
}

impl Predict for SeriesModel {
    fn schema(&self) -> Schema {
        let Series { layout, keys, .. } = &self.series;
        let first = |metric: usize| keys.iter().find_map(|key| key.baselines[metric].as_ref());
        let next = (0..layout.metrics.len())
            .find_map(first)
            .map_or(0.0, |own| own.state.time + own.filter.step);
        let column = |column: usize| {
            let place = |columns: &[usize]| columns.iter().position(|&own| own == column);
            match (place(&layout.by), place(&layout.metrics).map(first)) {
                (Some(at), _) => (ColumnType::OpenLevels(self.levels[at].clone()), 0.0),
                (_, Some(baseline)) => {
                    let typical = |own: &Baseline| {
                        own.counter
                            .map_or(own.value(own.state.level + own.season(next).0), |last| last[1])
                    };
                    (ColumnType::Number, baseline.map_or(0.0, typical))
                }
                _ => (ColumnType::Time, next),
            }
        };
        let of_key = |key: &Key| {
            key.baselines
                .iter()
                .map(|own| own.as_ref().map_or(80, Baseline::numbers_held))
                .sum::<usize>()
                + key.key.iter().map(|cell| 16 + cell.len() / 2).sum::<usize>()
        };
        Schema {
            input: Input::Cells((0..layout.width()).map(column).collect()),
            components: 1,
            outputs: &[
                Output::Bands,
                Output::AnomalyScore,
                Output::TailProbability,
                Output::Incident,
                Output::Reasons,
            ],
            row_cost: 500.0 * layout.width() as f64,
            numbers_held: keys.iter().map(of_key).sum(),
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let Series { layout, periods, keys } = &self.series;
        if let Some(last) = self.watched {
            return watch(layout, periods.as_deref(), last, scoring);
        }
        let samples = Samples::read(scoring.batch, layout)?;
        let share = (scoring.wants(Output::Bands) || scoring.wants(Output::Reasons))
            .then_some(scoring.alerting.threshold);
        let judge = |key: &Sequence, metric: usize| {
            scoring.control.check()?;
            let Some(baseline) =
                self.find(&key.key).and_then(|at| keys[at].baselines[metric].as_ref())
            else {
                return Ok(Judged::default());
            };
            let mut judge = Judge::new(baseline, scoring.alerting.direction, share);
            let verdicts = samples.of(key, metric).map(|sample| judge.next(sample)).collect();
            Ok(Judged {
                verdicts,
                step: baseline.filter.step,
                is_counter: baseline.counter.is_some(),
            })
        };
        let mut scores = verdicts::scores(&samples, layout, scoring, judge)?;
        let unseen = samples.keys.iter().filter(|key| self.find(&key.key).is_none());
        scores
            .warnings
            .extend(Warning::about(unseen.map(|key| key.key.join(", ")), Warning::UnseenKeys));
        Ok(scores)
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Series
    }

    fn as_predecessor(&self, _: &Scoring) -> Result<Predecessor> {
        Ok(Predecessor::default())
    }
}
