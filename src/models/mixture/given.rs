//! Parameters as users write them, in `init` or an import, and the pointers that fix them.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::families::{Domain, Kind};
use super::shape::{self, Shape, Term, Variable};
use crate::error::{Code, Error, Result, quote, unknown};
use crate::formats::json::{self, escape_pointer};
use crate::limits::Limits;
use crate::models::extent::{Extent, present};
use crate::models::fixed::Pointer;
use crate::models::simplex;

/// Whole or in part. A null in place of a component leaves that one to the service.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Written {
    weights: Option<Vec<f64>>,
    components: Option<Vec<Option<Map<String, Value>>>>,
    #[serde(skip)]
    root: &'static str,
    #[serde(skip)]
    pub count: Option<usize>,
}

impl Written {
    pub fn read(text: &str, root: &'static str, limits: &Limits) -> Result<Self> {
        let written: Self = json::read_object(text, root)?;
        let mut count = Extent { length: None, unit: "component" };
        if let Some(weights) = &written.weights {
            count.check(weights.len(), &format!("{root}/weights"))?;
            simplex::check(weights, &format!("{root}/weights"))?;
        }
        if let Some(components) = &written.components {
            count.check(components.len(), &format!("{root}/components"))?;
        }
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
    pub fn kinds(&self, column: &str) -> Result<Vec<Option<Kind>>> {
        let kind = |component| {
            let name = self.entry(component, column)?.and_then(|entry| entry.get("family"));
            name.map(|name| {
                json::read(&name.to_string(), &(self.pointer(component, column) + "/family"))
            })
            .transpose()
        };
        (0..self.count.unwrap_or(0)).map(kind).collect()
    }

    pub fn levels(&self, column: &str) -> impl Iterator<Item = &String> {
        let probabilities = self
            .components()
            .filter_map(move |(_, columns)| columns.get(column)?.get("probabilities")?.as_object());
        probabilities.flat_map(Map::keys)
    }

    /// An entry for each number of the flat parameters.
    pub fn values(&self, variables: &[Variable], shape: &Shape) -> Result<Vec<Option<f64>>> {
        let names: Vec<_> = variables.iter().map(|variable| variable.name.as_str()).collect();
        for (component, columns) in self.components() {
            if let Some(name) = columns.keys().find(|name| !names.contains(&name.as_str())) {
                return Err(Error::field(
                    self.pointer(component, name),
                    unknown("column", name, &names),
                ));
            }
        }
        let mut values = vec![None; shape.values_len()];
        values
            .iter_mut()
            .zip(self.weights.iter().flatten())
            .for_each(|(value, &weight)| *value = Some(weight));
        if shape.components == 1 && self.count.is_some() {
            values[0].get_or_insert(1.0);
        }
        for term in &shape.terms {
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
        let Some(index) = parameters.iter().position(|(own, _)| own == name) else {
            let known: Vec<_> = parameters.iter().map(|(own, _)| *own).collect();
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
            simplex::check(&probabilities, &pointer)?;
        }
        values[term.values.clone()]
            .iter_mut()
            .zip(probabilities)
            .for_each(|(value, own)| *value = Some(own));
    }
    Ok(())
}

fn read_number(value: &Value, domain: Domain, pointer: &str) -> Result<f64> {
    let (range, words) = match domain {
        Domain::Location => (-1e120..=1e120, "within 1e120 of zero"),
        Domain::Positive => (1e-260..=1e260, "above 0"),
        Domain::NonNegative => (0.0..=1e260, "of 0 or more"),
        Domain::Probability => (0.0..=1.0, "between 0 and 1"),
    };
    let number = value.as_f64().filter(|number| range.contains(number));
    number.ok_or_else(|| {
        Error::field(pointer, format!("{} must be a number {words}", quote(pointer)))
    })
}

/// A flag for each number of the flat parameters.
pub fn read_held(
    fixed: &[String],
    variables: &[Variable],
    shape: &Shape,
    given: &[Option<f64>],
) -> Result<Vec<bool>> {
    let mut held = vec![false; given.len()];
    for pointer in Pointer::all(fixed) {
        let pointer = pointer?;
        let covered: Vec<usize> = match pointer.field {
            "weights" => pointer.ranges([shape.components]).map(|[range]| range.collect())?,
            "components" => {
                let each = shape
                    .terms
                    .iter()
                    .flat_map(|term| term.values.clone().map(move |at| (term, at)));
                let is_covered = |&(term, at): &(&Term, usize)| {
                    pointer.covers(&shape::pointer(variables, term, at))
                };
                each.filter(is_covered).map(|(_, at)| at).collect()
            }
            _ => Vec::new(),
        };
        let mut covered = covered.into_iter().filter(|&at| given[at].is_some()).peekable();
        covered.peek().ok_or_else(|| pointer.points_at_nothing())?;
        covered.for_each(|at| held[at] = true);
    }
    Ok(held)
}
