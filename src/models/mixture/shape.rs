//! Which family each column has in each component, and where its numbers lie.
//!
//! All parameters are one flat vector: the weights, and then those of each term. The statistics
//! are another: each component's weight, and then those of each term.

use std::ops::Range;

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::families::{Domain, Kind, Scale, Support};
use super::law::Law;
use crate::data::Levels;
use crate::formats::json::escape_pointer;

/// A modelled column.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// One for all components, or one for each.
    pub kinds: Vec<Kind>,
    pub levels: Levels,
}

impl Variable {
    pub fn kind(&self, component: usize) -> Kind {
        self.kinds[component % self.kinds.len()]
    }

    pub fn is_categorical(&self) -> bool {
        self.kinds[0].info().support == Support::Levels
    }

    pub fn is_discrete(&self) -> bool {
        self.kinds[0].info().support.is_discrete()
    }

    pub fn needs(&self, scale: Scale) -> bool {
        self.kinds.iter().any(|kind| kind.info().scale == scale)
    }
}

/// One column in one component.
#[derive(Clone, Debug)]
pub struct Term {
    pub component: usize,
    pub column: usize,
    pub kind: Kind,
    pub values: Range<usize>,
    pub sums: Range<usize>,
}

impl Term {
    pub fn law(&self) -> &'static dyn Law {
        self.kind.law()
    }

    pub fn is_categorical(&self) -> bool {
        self.kind.info().support == Support::Levels
    }

    /// Of the parameter at `at` in the flat vector.
    pub fn domain(&self, at: usize) -> Domain {
        let parameters = self.kind.info().parameters;
        parameters[(at - self.values.start) % parameters.len()].1
    }

    /// A change in that parameter that is of the size of the distribution's own features.
    pub fn unit(&self, at: usize, values: &[f64]) -> f64 {
        match self.domain(at) {
            Domain::Location => values[at + 1].sqrt(),
            Domain::Positive | Domain::NonNegative => values[at],
            Domain::Probability => values[at] * (1.0 - values[at]),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Shape {
    pub components: usize,
    /// By component, then by column.
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct MixtureParameters {
    weights: Vec<f64>,
    /// For each component, an object by column. Each holds `family` and that family's parameters:
    /// `mean` and `variance`; `rate`; `shape` and `rate`; `log_mean` and `log_variance`;
    /// `probability`; or `probabilities` by level.
    #[schema(value_type = Vec<HashMap<String, HashMap<String, Value>>>)]
    components: Vec<Map<String, Value>>,
}

impl Shape {
    pub fn new(variables: &[Variable], components: usize) -> Self {
        let (mut terms, mut values, mut sums) = (Vec::new(), 0..components, 0..components);
        for component in 0..components {
            for (column, variable) in variables.iter().enumerate() {
                let kind = variable.kind(component);
                let (parameters, statistics) = match variable.is_categorical() {
                    true => (variable.levels.len(), 1 + variable.levels.len()),
                    false => (kind.info().parameters.len(), 3),
                };
                (values, sums) =
                    (values.end..values.end + parameters, sums.end..sums.end + statistics);
                terms.push(Term {
                    component,
                    column,
                    kind,
                    values: values.clone(),
                    sums: sums.clone(),
                });
            }
        }
        Self { components, terms }
    }

    pub fn width(&self) -> usize {
        self.terms.len() / self.components
    }

    pub fn values_len(&self) -> usize {
        self.terms[self.terms.len() - 1].values.end
    }

    pub fn statistics_len(&self) -> usize {
        self.terms[self.terms.len() - 1].sums.end
    }

    pub fn of_component(&self, component: usize) -> &[Term] {
        &self.terms[component * self.width()..][..self.width()]
    }

    pub fn of_column(&self, column: usize) -> impl Iterator<Item = &Term> + Clone {
        self.terms[column..].iter().step_by(self.width())
    }

    /// The parameters or statistics in `values` with component `order[k]` in place `k`. `range` says
    /// where a term's are. Components that trade places must have the same families.
    pub fn reorder(
        &self,
        values: &[f64],
        order: &[usize],
        range: fn(&Term) -> Range<usize>,
    ) -> Vec<f64> {
        let terms = order.iter().flat_map(|&component| self.of_component(component));
        let rest = terms.flat_map(|term| &values[range(term)]);
        order.iter().map(|&component| &values[component]).chain(rest).copied().collect()
    }

    pub fn write(&self, variables: &[Variable], values: &[f64]) -> MixtureParameters {
        let entry = |term: &Term| {
            let (variable, own) = (&variables[term.column], &values[term.values.clone()]);
            let mut fields = Map::from_iter([("family".to_owned(), term.kind.name().into())]);
            let numbers = own.iter().map(|&value| Value::from(value));
            let names = term.kind.info().parameters.iter().map(|(name, _)| (*name).to_owned());
            match term.is_categorical() {
                true => fields.extend(names.zip([
                    Map::from_iter(variable.levels.names.iter().cloned().zip(numbers)).into(),
                ])),
                false => fields.extend(names.zip(numbers)),
            }
            (variable.name.clone(), fields.into())
        };
        let component = |component| self.of_component(component).iter().map(entry).collect();
        MixtureParameters {
            weights: values[..self.components].to_vec(),
            components: (0..self.components).map(component).collect(),
        }
    }
}

/// The JSON pointer to the parameter at `at` in the flat vector.
pub fn pointer(variables: &[Variable], term: &Term, at: usize) -> String {
    let (variable, index) = (&variables[term.column], at - term.values.start);
    let rest = match term.is_categorical() {
        true => format!("probabilities/{}", escape_pointer(&variable.levels.names[index])),
        false => term.kind.info().parameters[index].0.to_owned(),
    };
    format!("/components/{}/{}/{rest}", term.component, escape_pointer(&variable.name))
}
