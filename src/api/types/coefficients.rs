//! Coefficients by name, as the `parameters` of regressions and of `membership` hold them.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde_json::{Map, Value};

use crate::api::checks::{Extent, present};
use crate::api::fixed::Pointer;
use crate::api::model_type::Training;
use crate::data::Levels;
use crate::error::{Error, Result, quote, unknown};
use crate::formats::check_names;
use crate::formats::json::escape_pointer;
use crate::models::design::{Coefficients, Design, Predictor};
use crate::models::mixture::{Logistic, Proportions};

pub const MEMBERSHIP: &str = "membership";

/// For each component, its coefficients by name.
pub type Named = Vec<Map<String, Value>>;
/// The same as users write them. A null leaves a component to the service.
pub type Given = Option<Vec<Option<Map<String, Value>>>>;
/// The levels of each predictor that is a category. The first has no coefficient.
pub type LevelNames = BTreeMap<String, Vec<String>>;

pub fn write(coefficients: &Coefficients) -> Named {
    let names = coefficients.design.names();
    let component = |k| {
        names.iter().cloned().zip(coefficients.of(k).iter().map(|&value| value.into())).collect()
    };
    (0..coefficients.components()).map(component).collect()
}

pub fn level_names<'a>(all: impl IntoIterator<Item = &'a Coefficients>) -> LevelNames {
    let predictors = all.into_iter().flat_map(|own| &own.design.predictors);
    predictors
        .filter_map(|own| Some((own.name.clone(), own.levels.as_ref()?.names.clone())))
        .collect()
}

/// The predictor in the column at `source` of the table, which is the model's input at `place`.
pub fn seen_predictor(
    training: &Training,
    (source, place): (usize, usize),
    known: &LevelNames,
) -> Predictor {
    let column = &training.data.columns[source];
    let known = known.get(&column.name).map(Vec::as_slice);
    let levels = Predictor::levels_of(column, training.weights, known).map(Arc::new);
    Predictor { name: column.name.clone(), place, levels }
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

/// Refuses a list of columns at `field` of `model` that names one twice.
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

/// One field of `parameters` that holds coefficients, which are `[K][p]` when flat.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub name: &'static str,
    pub design: &'a Design,
}

impl Field<'_> {
    /// The JSON pointer to each of the flat coefficients.
    pub fn pointers(self) -> impl Fn(usize) -> String {
        let (field, names) = (self.name, self.design.names());
        move |at| {
            format!("/{field}/{}/{}", at / names.len(), escape_pointer(&names[at % names.len()]))
        }
    }

    /// The value of each coefficient that is `given`, in a document whose parameters are at `root`.
    pub fn read(self, given: &Given, components: usize, root: &str) -> Result<Vec<Option<f64>>> {
        let names = self.design.names();
        let places = BTreeMap::from_iter(names.iter().zip(0..));
        let mut values = vec![None; components * names.len()];
        for (component, by_name) in present(given.as_deref().unwrap_or_default()) {
            for (name, value) in by_name {
                let pointer = format!("{root}/{}/{component}/{}", self.name, escape_pointer(name));
                let Some(at) = places.get(name) else {
                    return Err(Error::field(pointer, unknown("coefficient", name, &names)));
                };
                let number = value.as_f64().filter(|number| number.abs() <= 1e120);
                let refuse =
                    || Error::field(pointer, "a coefficient is a number within 1e120 of zero");
                values[component * names.len() + at] = Some(number.ok_or_else(refuse)?);
            }
        }
        Ok(values)
    }

    /// The coefficients of an import, which must all be there.
    pub fn import(self, given: &Given, components: usize) -> Result<Coefficients> {
        let values = whole(self.read(given, components, "/parameters")?, self.pointers())?;
        Ok(Coefficients { design: self.design.clone().into(), values })
    }
}

/// The `values` of an import, or the error that names the first one that it lacks.
pub fn whole(values: Vec<Option<f64>>, pointer_to: impl Fn(usize) -> String) -> Result<Vec<f64>> {
    let Some(pointer) = values.iter().position(Option::is_none).map(pointer_to) else {
        return Ok(values.into_iter().flatten().collect());
    };
    let detail = format!("`parameters` needs {}", quote(&pointer));
    Err(Error::field(format!("/parameters{pointer}"), detail))
}

pub fn count(given: &Given, extent: &mut Extent, pointer: &str) -> Result<()> {
    given.as_ref().map_or(Ok(()), |components| extent.check(components.len(), pointer))
}

/// The initial values of the mixing weights, which are shares or else logistic in a `design`.
pub struct Mixing<'a> {
    pub design: Option<&'a Design>,
    pub weights: Vec<Option<f64>>,
    pub membership: Vec<Option<f64>>,
}

impl<'a> Mixing<'a> {
    pub fn read(
        (weights, membership): (&Option<Vec<f64>>, &Given),
        design: Option<&'a Design>,
        components: usize,
        root: &str,
    ) -> Result<Self> {
        let weights = match weights {
            Some(weights) => weights.iter().copied().map(Some).collect(),
            None => vec![(components == 1).then_some(1.0); components],
        };
        let membership = match design {
            Some(design) => {
                Field { name: MEMBERSHIP, design }.read(membership, components, root)?
            }
            None if membership.is_none() => Vec::new(),
            None => {
                let detail = "these coefficients need `membership` in `model`, with their columns";
                return Err(Error::field(format!("{root}/{MEMBERSHIP}"), detail));
            }
        };
        Ok(Self { design, weights, membership })
    }

    /// Applies a `pointer` into the weights or into `membership` to their masks. False for any other.
    pub fn fix(&self, pointer: &Pointer, [weights, membership]: [&mut [bool]; 2]) -> Result<bool> {
        match (pointer.field, self.design) {
            ("weights", None) => {
                pointer.fix(weights, &self.weights, |k| format!("/weights/{k}"))?
            }
            ("weights", Some(_)) => {
                return Err(pointer.error("follows from `membership`; fix the coefficients there"));
            }
            (MEMBERSHIP, Some(design)) => {
                pointer.fix(
                    membership,
                    &self.membership,
                    Field { name: MEMBERSHIP, design }.pointers(),
                )?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn import(self) -> Result<Proportions> {
        let weights = whole(self.weights, |_| "/weights".to_owned())?;
        let logistic = self.design.map(|design| {
            let values = whole(self.membership, Field { name: MEMBERSHIP, design }.pointers())?;
            Ok(Logistic(Coefficients { design: design.clone().into(), values }))
        });
        logistic.transpose().map(|logistic| Proportions::new(weights).with_logistic(logistic))
    }
}

/// The JSON pointer to the membership coefficient at this place.
pub fn membership_pointers(weights: &Proportions, at: usize) -> Vec<String> {
    let field =
        weights.logistic.iter().map(|own| Field { name: MEMBERSHIP, design: &own.0.design });
    field.map(|field| field.pointers()(at)).collect()
}
