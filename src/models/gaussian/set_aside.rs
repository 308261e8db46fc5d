//! What a stored model remembers of a column that its fit set aside.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::collinear::{Dependence, Term};
use super::moments::Moments;
use crate::numeric::Layout;

/// A column that follows from the others, but for an error of this `variance`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SetAside {
    pub(super) dependence: Dependence,
    pub(super) variance: f64,
    /// Whether it was never observed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_empty: bool,
}

impl SetAside {
    pub(super) fn constant(column: usize, centre: f64, variance: f64) -> Self {
        Self {
            dependence: Dependence { column, centre, terms: Vec::new() },
            variance,
            is_empty: false,
        }
    }

    pub(super) fn is_collinear(&self) -> bool {
        !self.dependence.terms.is_empty()
    }

    /// Whether an import's are columns of its own, each made of columns that stay.
    pub(super) fn are_valid(set_aside: &[SetAside], width: usize, layout: Layout) -> bool {
        let columns: HashSet<_> = set_aside.iter().map(|own| own.dependence.column).collect();
        let stays = |term: &Term| {
            layout == Layout::Dense && term.column < width && !columns.contains(&term.column)
        };
        let is_valid = |SetAside { dependence, variance, .. }: &SetAside| {
            dependence.column < width
                && *variance > 0.0
                && dependence.terms.len() < width
                && dependence.terms.iter().all(stays)
        };
        columns.len() == set_aside.len() && columns.len() < width && set_aside.iter().all(is_valid)
    }

    /// Whether the rows with these moments stay within the error. They have correlations, if
    /// there are terms.
    pub(super) fn holds_for(&self, each: &[Moments]) -> bool {
        let Dependence { column, terms, .. } = &self.dependence;
        let slopes = || terms.iter().map(|term| (term.column, -term.slope)).chain([(*column, 1.0)]);
        let squares = |own: &Moments| {
            let mean = own.mean();
            let miss = mean[*column] - self.dependence.predict(|other| mean[other]);
            let with = |(i, a): (usize, f64)| {
                slopes().map(|(j, b)| a * b * own.scatter.get(i, j)).sum::<f64>()
            };
            own.count * miss * miss + slopes().map(with).sum::<f64>()
        };
        let count: f64 = each.iter().map(|own| own.count).sum();
        each.iter().map(squares).sum::<f64>() <= 1.001 * count * self.variance
    }

    pub fn numbers_held(&self) -> usize {
        6 + 3 * self.dependence.terms.len()
    }
}
