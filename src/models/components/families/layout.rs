//! Which family each column has in each component, and where its numbers lie.
//!
//! The parameters of all terms are one flat vector. The statistics are another: each component's
//! count of rows, and then the sums of each term.

use std::ops::Range;
use std::sync::Arc;

use super::distributions::FamilyKind;
use super::family::{Domain, Scale, Support};
use super::vectorised::VectorisedFamily;
use crate::data::Levels;

/// A modelled column.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// One family for all components, or one for each.
    pub kinds: Vec<FamilyKind>,
    pub levels: Arc<Levels>,
}

impl Variable {
    pub fn is_categorical(&self) -> bool {
        self.kinds[0].info().support == Support::Levels
    }

    pub fn is_discrete(&self) -> bool {
        self.kinds[0].info().support.is_discrete()
    }

    pub fn takes_censoring(&self) -> bool {
        self.kinds.iter().all(|kind| kind.family().takes_censoring())
    }

    pub fn needs(&self, scale: Scale) -> bool {
        self.kinds.iter().any(|kind| kind.info().scale == scale)
    }
}

/// The columns of a row, in their order: the variables, the scales, and any event.
#[derive(Debug)]
pub struct Columns {
    pub variables: Vec<Variable>,
    /// The scales that have a column: the exposure, and then the trials.
    pub scales: Vec<Scale>,
    /// The variable that the event column is about, if there is one.
    pub timed: Option<usize>,
}

impl Columns {
    /// The place of `scale` among the side columns.
    pub fn side(&self, scale: Scale) -> Option<usize> {
        self.scales.iter().position(|&other| other == scale)
    }
}

/// A value for each mixing weight, and for each parameter of the terms. Either may be empty.
#[derive(Clone, Default)]
pub struct PerParameter<T> {
    pub weights: Vec<T>,
    pub values: Vec<T>,
}

impl<T> PerParameter<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.weights.iter().chain(&self.values)
    }
}

/// One column in one component.
#[derive(Clone, Debug)]
pub struct Term {
    pub component: usize,
    pub column: usize,
    pub kind: FamilyKind,
    /// Where its parameters and its statistics lie in the flat vectors.
    pub values: Range<usize>,
    pub sums: Range<usize>,
}

impl Term {
    pub fn family(&self) -> &'static dyn VectorisedFamily {
        self.kind.family()
    }

    pub fn is_categorical(&self) -> bool {
        self.kind.info().support == Support::Levels
    }

    /// The range of the parameter at `at` in the flat vector.
    pub fn domain(&self, at: usize) -> Domain {
        let parameters = self.kind.info().parameters;
        parameters[(at - self.values.start) % parameters.len()].1
    }

    /// A change in the parameter at `at` that is of the size of the distribution's own features.
    pub fn unit(&self, at: usize, values: &[f64]) -> f64 {
        match self.domain(at) {
            Domain::Location => values[at + 1].sqrt(),
            Domain::Positive | Domain::NonNegative => values[at],
            Domain::Probability => values[at] * (1.0 - values[at]),
        }
    }
}

#[derive(Debug)]
pub struct ParameterLayout {
    pub columns: Arc<Columns>,
    pub components: usize,
    /// The terms by component, then by column.
    pub terms: Vec<Term>,
}

impl ParameterLayout {
    pub fn new(columns: &Arc<Columns>, components: usize) -> Arc<Self> {
        let (mut terms, mut values, mut sums) = (Vec::new(), 0..0, 0..components);
        for component in 0..components {
            for (column, variable) in columns.variables.iter().enumerate() {
                let kind = variable.kinds[component % variable.kinds.len()];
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
        Arc::new(Self { columns: columns.clone(), components, terms })
    }

    pub fn variables(&self) -> &[Variable] {
        &self.columns.variables
    }

    pub fn width(&self) -> usize {
        self.variables().len()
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

    /// Each parameter's term, and its place in the flat vector.
    pub fn parameters(&self) -> impl Iterator<Item = (&Term, usize)> {
        self.terms.iter().flat_map(|term| term.values.clone().map(move |at| (term, at)))
    }

    /// The terms of the components in this `order`. Those that trade places have the same families.
    pub fn in_order(&self, order: &[usize]) -> impl Iterator<Item = &Term> {
        order.iter().flat_map(|&component| self.of_component(component))
    }
}
