//! The `parameters` of the type `mixture`: as a document holds them, and as users write them.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::checks::{Extent, check_proportions, present};
use super::coefficients::{self, Named, Stated};
use super::fixed::Pointer;
use super::mixing::{MEMBERSHIP, Mixing, StatedStart};
use super::predictors::{LevelNames, check_levels, level_names};
use crate::data::Levels;
use crate::error::{Code, Error, Result, quote, unknown};
use crate::formats::json::{self, escape_pointer};
use crate::limits::Limits;
use crate::models::components::families::{
    Domain, Families, FamilyKind, ParameterLayout, PerParameter, Term, Variable,
};
use crate::models::design::Design;
use crate::models::mixture::Mixture;

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MixtureParameters {
    weights: Vec<f64>,
    /// For each component, an object by column. Each holds `family` and that family's parameters:
    /// `mean` and `variance`; `rate`; `shape` and `rate`; `log_mean` and `log_variance`;
    /// `probability`; `probabilities` by level; `shape` and `scale`; `mean` and `size`; `location`,
    /// `scale` and `degrees_of_freedom`; or `alpha` and `beta`.
    #[schema(value_type = Vec<HashMap<String, HashMap<String, Value>>>)]
    pub(super) components: Vec<Map<String, Value>>,
    /// For each component, the coefficients of its log-odds against the first. `weights` are then
    /// the mean weights of the training rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<HashMap<String, f64>>>, nullable = false)]
    membership: Option<Named>,
    /// The levels of each categorical column in `membership`. The first is the reference level.
    #[serde(skip_serializing_if = "LevelNames::is_empty")]
    #[schema(value_type = HashMap<String, Vec<String>>, required = false)]
    levels: LevelNames,
}

impl MixtureParameters {
    pub fn new(Mixture { weights, components: families }: &Mixture<Families>) -> Self {
        let entry = |term: &Term| {
            let variable = &families.layout.variables()[term.column];
            let mut fields = Map::from_iter([("family".to_owned(), term.kind.name().into())]);
            let numbers = families.of(term).iter().map(|&value| Value::from(value));
            let names = term.kind.info().parameters.iter().map(|(name, _)| (*name).to_owned());
            match term.is_categorical() {
                true => fields.extend(names.zip([
                    Map::from_iter(variable.levels.names.iter().cloned().zip(numbers)).into(),
                ])),
                false => fields.extend(names.zip(numbers)),
            }
            (variable.name.clone(), fields.into())
        };
        let component =
            |component| families.layout.of_component(component).iter().map(entry).collect();
        let membership = weights.logistic.as_ref().map(|logistic| &logistic.0);
        Self {
            weights: weights.to_vec(),
            components: (0..weights.len()).map(component).collect(),
            membership: membership.map(coefficients::write),
            levels: level_names(membership),
        }
    }
}

/// The JSON pointer to the parameter at `at` in the flat vector.
pub fn pointer_to(layout: &ParameterLayout, at: usize) -> String {
    let term = &layout.terms[layout.terms.partition_point(|term| term.values.end <= at)];
    let (variable, index) = (&layout.variables()[term.column], at - term.values.start);
    let rest = match term.is_categorical() {
        true => format!("probabilities/{}", escape_pointer(&variable.levels.names[index])),
        false => term.kind.info().parameters[index].0.to_owned(),
    };
    format!("/components/{}/{}/{rest}", term.component, escape_pointer(&variable.name))
}

/// Parameters from `init` or an import, whole or in part. The service initialises a null component.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Written {
    weights: Option<Vec<f64>>,
    components: Option<Vec<Option<Map<String, Value>>>>,
    membership: Stated,
    #[serde(default, rename = "levels")]
    pub membership_levels: LevelNames,
    #[serde(skip)]
    root: &'static str,
    #[serde(skip)]
    pub count: Option<usize>,
}

impl Written {
    pub fn read(text: &str, root: &'static str, limits: &Limits) -> Result<Self> {
        let written: Self = json::read_object(text, root)?;
        let mut count = Extent::of_weights(&written.weights, root)?;
        count.check_any(&written.components, &format!("{root}/components"))?;
        count.check_any(&written.membership, &format!("{root}/{MEMBERSHIP}"))?;
        check_levels(&written.membership_levels, root)?;
        limits.check_components(count.length.unwrap_or(0)).map_err(|error| error.at(root))?;
        Ok(Self { root, count: count.length, ..written })
    }

    fn components(&self) -> impl Iterator<Item = (usize, &Map<String, Value>)> {
        present(self.components.as_deref().unwrap_or_default())
    }

    /// The columns of the first component.
    pub fn columns(&self) -> Vec<String> {
        self.components().take(1).flat_map(|(_, columns)| columns.keys().cloned()).collect()
    }

    fn pointer(&self, component: usize, column: &str) -> String {
        format!("{}/components/{component}/{}", self.root, escape_pointer(column))
    }

    fn entry(&self, component: usize, column: &str) -> Result<Option<&Map<String, Value>>> {
        let columns =
            self.components.as_ref().and_then(|components| components.get(component)?.as_ref());
        let Some(entry) = columns.and_then(|columns| columns.get(column)) else { return Ok(None) };
        let detail = "a column's entry is an object with `family` and that family's parameters";
        entry
            .as_object()
            .map(Some)
            .ok_or_else(|| Error::field(self.pointer(component, column), detail))
    }

    /// The family that each component names for `column`.
    pub fn kinds(&self, column: &str) -> Result<Vec<Option<FamilyKind>>> {
        let kind = |component| {
            let name = self.entry(component, column)?.and_then(|entry| entry.get("family"));
            name.map(|name| {
                json::read(&name.to_string(), &(self.pointer(component, column) + "/family"))
            })
            .transpose()
        };
        (0..self.count.unwrap_or(0)).map(kind).collect()
    }

    /// Whether some component gives `column` a `mean` or a `variance`.
    pub fn has_mean_or_variance(&self, column: &str) -> bool {
        let mut entries = self.components().filter_map(|(_, columns)| columns.get(column));
        entries.any(|entry| entry.get("mean").or(entry.get("variance")).is_some())
    }

    /// The levels that any component names for `column`.
    pub fn levels(&self, column: &str) -> Levels {
        let probabilities = self
            .components()
            .filter_map(move |(_, columns)| columns.get(column)?.get("probabilities")?.as_object());
        probabilities.flat_map(Map::keys).map(String::as_str).collect()
    }

    pub fn mixing(&self, design: Option<Design>, components: usize) -> Result<Mixing> {
        Mixing::read((&self.weights, &self.membership), design, components, self.root)
    }

    /// The initial values for a `layout` and any membership `design`, and which the `pointers` fix.
    pub fn start(
        &self,
        pointers: &[String],
        layout: &ParameterLayout,
        design: Option<Design>,
    ) -> Result<StatedStart<PerParameter<Option<f64>>, PerParameter<bool>>> {
        let values = self.values(layout)?;
        let (mut mixing, mut fixed) =
            (self.mixing(design, layout.components)?, vec![false; values.len()]);
        for pointer in Pointer::all(pointers) {
            let pointer = pointer?;
            if !mixing.fix(&pointer)? {
                pointer.fix(&mut fixed, &values, |at| pointer_to(layout, at))?;
            }
        }
        let Mixing { weights, fixed_weights, membership } = mixing;
        Ok(StatedStart {
            initial: PerParameter { weights, values },
            fixed: PerParameter { weights: fixed_weights, values: fixed },
            membership,
        })
    }

    /// The components' parameters as a flat vector, with `None` for those that were not given.
    pub fn values(&self, layout: &ParameterLayout) -> Result<Vec<Option<f64>>> {
        let variables = layout.variables();
        let names: Vec<_> = variables.iter().map(|variable| variable.name.as_str()).collect();
        for (component, columns) in self.components() {
            if let Some(name) = columns.keys().find(|name| !names.contains(&name.as_str())) {
                return Err(Error::field(
                    self.pointer(component, name),
                    unknown("column", name, &names),
                ));
            }
        }
        let mut values = vec![None; layout.values_len()];
        for term in &layout.terms {
            let variable = &variables[term.column];
            if let Some(entry) = self.entry(term.component, &variable.name)? {
                read_term(
                    entry,
                    term,
                    variable,
                    &self.pointer(term.component, &variable.name),
                    &mut values,
                )?;
            }
        }
        Ok(values)
    }
}

fn read_term(
    entry: &Map<String, Value>,
    term: &Term,
    variable: &Variable,
    pointer: &str,
    values: &mut [Option<f64>],
) -> Result<()> {
    let parameters = term.kind.info().parameters;
    for (name, value) in entry {
        let pointer = format!("{pointer}/{}", escape_pointer(name));
        let Some(index) = parameters.iter().position(|(parameter, _)| parameter == name) else {
            let known: Vec<_> = parameters.iter().map(|(parameter, _)| *parameter).collect();
            match (name.as_str(), value.as_str()) {
                ("family", Some(family)) if family == term.kind.name() => continue,
                ("family", _) => {
                    return Err(Error::field(
                        pointer,
                        format!("`model` makes this a {}", term.kind.name()),
                    ));
                }
                _ => {
                    return Err(Error::new(Code::UnknownField, unknown("parameter", name, &known))
                        .at(pointer));
                }
            }
        };
        if !term.is_categorical() {
            values[term.values.start + index] =
                Some(read_number(value, parameters[index].1, &pointer)?);
            continue;
        }
        let levels = value
            .as_object()
            .ok_or_else(|| Error::field(&pointer, "`probabilities` is an object by level"))?;
        let mut probabilities = vec![0.0; variable.levels.len()];
        for (level, value) in levels {
            let probability = read_number(
                value,
                Domain::Probability,
                &format!("{pointer}/{}", escape_pointer(level)),
            )?;
            variable.levels.index(level).into_iter().for_each(|at| probabilities[at] = probability);
        }
        // A column that was never observed has no levels.
        if !probabilities.is_empty() {
            check_proportions(&probabilities, &pointer)?;
        }
        values[term.values.clone()]
            .iter_mut()
            .zip(probabilities)
            .for_each(|(value, probability)| *value = Some(probability));
    }
    Ok(())
}

fn read_number(value: &Value, domain: Domain, pointer: &str) -> Result<f64> {
    let (range, words) = match domain {
        Domain::Location | Domain::Centre => (-1e120..=1e120, "within 1e120 of zero".into()),
        Domain::UpTo(ceiling) => (1e-260..=ceiling, format!("above 0, and at most {ceiling:e}")),
        Domain::Positive => (1e-260..=1e260, "above 0".into()),
        Domain::NonNegative => (0.0..=1e260, "of 0 or more".into()),
        Domain::Probability => (0.0..=1.0, "between 0 and 1".into()),
    };
    let number = value.as_f64().filter(|number| range.contains(number));
    number.ok_or_else(|| {
        Error::field(pointer, format!("{} must be a number {words}", quote(pointer)))
    })
}
