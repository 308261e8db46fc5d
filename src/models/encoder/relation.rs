//! One exact relation among columns of numbers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::variable::Variable;

/// The sum of `constant` and each term's coefficient times its cell is 0.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Relation {
    /// The one that varies most comes first. Where several cells are missing, the first follows from the others.
    pub terms: Vec<Term>,
    pub constant: f64,
    /// Whether it holds for the logs of the cells, and so is a product.
    pub logs: bool,
    /// Whether it holds only to within the rounding of the cells.
    pub rounded: bool,
    /// The probability that a row breaks it.
    pub exceptions: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RelationTerm)]
pub struct Term {
    /// The column's place among the modelled ones.
    pub column: usize,
    pub coefficient: f64,
}

/// What a relation says of one cell, given its other cells.
#[derive(Clone, Copy)]
pub struct Solution {
    pub value: f64,
    /// How far from `value` the cell may lie and still keep the relation.
    pub tolerance: f64,
    /// The probability that it does not.
    pub exceptions: f64,
}

impl Relation {
    pub fn is_valid(&self, variables: &[Variable]) -> bool {
        let is_valid = |(at, term): (usize, &Term)| {
            variables.get(term.column).is_some_and(|variable| variable.number().is_some())
                && term.coefficient != 0.0
                && self.terms[..at].iter().all(|earlier| earlier.column != term.column)
        };
        self.terms.len() > 1
            && self.terms.iter().enumerate().all(is_valid)
            && self.exceptions > 0.0
            && self.exceptions < 1.0
    }

    pub fn has(&self, column: usize) -> bool {
        self.terms.iter().any(|term| term.column == column)
    }

    /// The cell of `column`, if the relation has it and each other `cell` of the relation is known.
    pub fn solve(
        &self,
        variables: &[Variable],
        column: usize,
        cell: impl Fn(usize) -> f64,
    ) -> Option<Solution> {
        let own = self.terms.iter().find(|term| term.column == column)?;
        let error = |column: usize, value: f64| {
            let rounding = variables[column]
                .number()
                .filter(|_| self.rounded)
                .map_or(0.0, |number| number.rounding_error(value));
            (rounding + 1e-9 * value.abs()) / if self.logs { value } else { 1.0 }
        };
        let (mut sum, mut blur) = (self.constant, 1e-9 * self.constant.abs());
        for term in self.terms.iter().filter(|term| term.column != column) {
            let value = cell(term.column);
            sum += term.coefficient * if self.logs { value.ln() } else { value };
            blur += term.coefficient.abs() * error(term.column, value);
        }
        let value = if self.logs { (-sum / own.coefficient).exp() } else { -sum / own.coefficient };
        let tolerance = (blur / own.coefficient.abs() + error(column, value))
            * if self.logs { value } else { 1.0 };
        (sum.is_finite() && value.is_finite() && tolerance.is_finite()).then_some(Solution {
            value,
            tolerance,
            exceptions: self.exceptions,
        })
    }

    /// How far a row's first cell of the relation lies from its solution. `None` where it lacks a `cell`.
    pub(super) fn miss(
        &self,
        variables: &[Variable],
        cell: impl Fn(usize) -> f64,
    ) -> Option<(f64, Solution)> {
        let own = Some(cell(self.terms[0].column)).filter(|own| own.is_finite())?;
        self.solve(variables, self.terms[0].column, cell)
            .map(|solution| ((own - solution.value).abs(), solution))
    }

    pub fn is_broken(&self, variables: &[Variable], cell: impl Fn(usize) -> f64) -> bool {
        self.miss(variables, cell).is_some_and(|(miss, solution)| miss > solution.tolerance)
    }
}
