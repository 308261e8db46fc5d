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
    /// The values outside which a row was never recorded, with both ends included.
    pub truncation: Option<(f64, f64)>,
}

impl Variable {
    pub fn new(name: String, kinds: Vec<FamilyKind>, levels: Arc<Levels>) -> Self {
        Self { name, kinds, levels, truncation: None }
    }

    pub fn is_categorical(&self) -> bool {
        self.kinds[0].info().support == Support::Levels
    }

    pub fn is_discrete(&self) -> bool {
        self.kinds[0].info().support.is_discrete()
    }

    pub fn takes_censoring(&self) -> bool {
        self.kinds.iter().all(|kind| kind.takes_censoring())
    }

    pub fn needs(&self, scale: Scale) -> bool {
        self.kinds.iter().any(|kind| kind.info().scale == scale)
    }
}

/// A row's columns, in order: the variables, the scales, any event, and any membership columns.
#[derive(Debug)]
pub struct Columns {
    pub variables: Vec<Variable>,
    /// The scales that have a column: the exposure, the trials, and then the entry.
    pub scales: Vec<Scale>,
    /// The variable that is the lifetime, if only one can be. Event and entry columns refer to it.
    pub lifetime: Option<usize>,
    /// The event column's code, if any, for a censored time. That code plus 1 means observed.
    pub censored_code: Option<f64>,
    /// The pseudo-count that is added to every level of a flag or a category.
    pub smoothing: f64,
}

/// The lifetime is the only column of times or, if there is none, the only censorable column.
pub fn lifetime_among(variables: &[Variable]) -> Option<usize> {
    let with = |test: &dyn Fn(&FamilyKind) -> bool| -> Vec<usize> {
        (0..variables.len()).filter(|&column| variables[column].kinds.iter().all(test)).collect()
    };
    let times =
        with(&|kind| matches!(kind.info().support, Support::Positive | Support::NonNegative));
    let censorable =
        with(&|kind| kind.takes_censoring() && kind.info().support != Support::Successes);
    match (&times[..], &censorable[..]) {
        (&[column], _) | ([], &[column]) => Some(column),
        _ => None,
    }
}

impl Columns {
    pub fn new(variables: Vec<Variable>, scales: Vec<Scale>) -> Self {
        let lifetime = lifetime_among(&variables);
        Self { variables, scales, lifetime, censored_code: None, smoothing: 0.0 }
    }

    /// The number of input columns before any membership columns.
    pub fn width(&self) -> usize {
        self.variables.len() + self.scales.len() + usize::from(self.censored_code.is_some())
    }

    pub fn is_truncated(&self, column: usize) -> bool {
        self.variables[column].truncation.is_some()
            || self.lifetime == Some(column) && self.covariate(Scale::Entry).is_some()
    }

    pub fn has_truncation(&self) -> bool {
        (0..self.variables.len()).any(|column| self.is_truncated(column))
    }

    /// Where a cell had to lie for a row with this `entry` to be recorded.
    pub fn window(&self, column: usize, entry: f64) -> (f64, f64) {
        let variable = &self.variables[column];
        let (low, high) = variable.truncation.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        let low =
            if self.lifetime == Some(column) && entry > f64::MIN { low.max(entry) } else { low };
        if variable.is_discrete() { (low.ceil(), high.floor()) } else { (low, high) }
    }

    /// The entry time among the `given` covariates, or `f64::MIN` if there is none.
    pub fn entry(&self, given: &[f64]) -> f64 {
        self.covariate(Scale::Entry).map_or(f64::MIN, |at| given[at])
    }

    /// The exposure or trials that `kind` needs among the `given` covariates, or else 1.
    pub fn scale(&self, kind: FamilyKind, given: &[f64]) -> f64 {
        self.covariate(kind.info().scale).map_or(1.0, |at| given[at])
    }

    /// The index of `scale` among the covariates.
    pub fn covariate(&self, scale: Scale) -> Option<usize> {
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

    /// The natural unit of the parameter at `at`: the size of a change that matters.
    pub fn unit(&self, at: usize, values: &[f64]) -> f64 {
        match self.domain(at) {
            Domain::Location => values[at + 1].sqrt(),
            Domain::Centre => values[at + 1],
            Domain::Positive | Domain::UpTo(_) | Domain::NonNegative => values[at],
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
                let levels = variable.levels.len();
                let parameters =
                    if variable.is_categorical() { levels } else { kind.info().parameters.len() };
                let statistics = kind.family().statistics_len(levels);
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

    pub fn takes_newton_steps(&self) -> bool {
        self.terms.iter().any(|term| term.family().takes_newton_steps())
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
