//! The predictors of regressions and of `membership`, and the levels of the categorical ones.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use crate::contract::model_type::Training;
use crate::data::Levels;
use crate::error::{Error, Result, quote};
use crate::formats::check_names;
use crate::formats::json::escape_pointer;
use crate::models::design::{Coefficients, Design, Predictor};

/// The levels of each predictor that is a category. The first has no coefficient.
pub type LevelNames = BTreeMap<String, Vec<String>>;

pub fn level_names<'a>(all: impl IntoIterator<Item = &'a Coefficients>) -> LevelNames {
    let predictors = all.into_iter().flat_map(|coefficients| &coefficients.design.predictors);
    predictors
        .filter_map(|predictor| {
            Some((predictor.name.clone(), predictor.levels.as_ref()?.names.clone()))
        })
        .collect()
}

/// Makes predictors of the columns of a fit. Each `source` is a column's place in the table.
pub struct SeenPredictors<'a> {
    training: &'a Training<'a>,
    /// The levels that `init` lists, which come first.
    known: &'a LevelNames,
    /// The levels that `is_identifier` has already collected, by `source`.
    counted: BTreeMap<usize, Arc<Levels>>,
}

impl<'a> SeenPredictors<'a> {
    pub fn new(training: &'a Training<'a>, known: &'a LevelNames) -> Self {
        Self { training, known, counted: BTreeMap::new() }
    }

    pub fn is_identifier(&mut self, source: usize) -> bool {
        let column = &self.training.data.columns[source];
        let Some(levels) = Predictor::levels_of(column, self.training.weights, None) else {
            return false;
        };
        let is_identifier = self.training.is_identifier(levels.len());
        if !is_identifier && !self.known.contains_key(&column.name) {
            self.counted.insert(source, levels.into());
        }
        is_identifier
    }

    /// The predictor that is the model's input at `place`.
    pub fn predictor(&self, source: usize, place: usize) -> Predictor {
        let column = &self.training.data.columns[source];
        let known = self.known.get(&column.name).map(Vec::as_slice);
        let count = || Predictor::levels_of(column, self.training.weights, known).map(Arc::new);
        let levels = self.counted.get(&source).cloned().or_else(count);
        Predictor { name: column.name.clone(), place, levels }
    }
}

/// The predictor of an import, which is a category if `levels` has it.
pub fn stated_predictor(name: &str, place: usize, levels: &LevelNames) -> Predictor {
    let levels = levels
        .get(name)
        .map(|names| Arc::new(names.iter().map(String::as_str).collect::<Levels>()));
    Predictor { name: name.to_owned(), place, levels }
}

pub fn check_levels(levels: &LevelNames, root: &str) -> Result<()> {
    let check = |(name, levels): (&String, &Vec<String>)| {
        let is_distinct = HashSet::<&String>::from_iter(levels).len() == levels.len();
        let pointer = format!("{root}/levels/{}", escape_pointer(name));
        is_distinct.then_some(()).ok_or_else(|| Error::field(pointer, "a level is listed twice"))
    };
    levels.iter().try_for_each(check)
}

/// Refuses duplicates in the list of columns at `/model/{field}`.
pub fn check_list(names: Option<&[String]>, field: &str) -> Result<()> {
    let names = names.filter(|names| !names.is_empty());
    names.map_or(Ok(()), |names| check_names(names, &format!("/model/{field}")))
}

/// The design of the `predictors` that `field` of `model` names.
pub fn design(predictors: Vec<Predictor>, field: &str) -> Result<Design> {
    let (design, mut seen) = (Design::new(predictors), HashSet::new());
    let Some(name) = design.names().into_iter().find(|name| !seen.insert(name.clone())) else {
        return Ok(design);
    };
    let detail = format!("two coefficients would be named {}; rename the column", quote(&name));
    Err(Error::field(format!("/model/{field}"), detail))
}
