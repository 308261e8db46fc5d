//! What a plot needs to know of a model, whatever its type.

use super::Query;
use crate::data::Levels;
use crate::error::Result;
use crate::numeric::LN_TAU;

pub enum Portrait<'a> {
    Cells(&'a dyn Marginals),
    /// `chances` is `[terms][components]`.
    Terms {
        terms: &'a Levels,
        chances: &'a [f64],
    },
    /// `rates` is `[bins][groups][groups]`.
    Rates {
        edges: &'a [f64],
        rates: &'a [f64],
        is_directed: bool,
    },
}

/// What a column's cells can be.
#[derive(Clone, Copy)]
pub enum Values<'a> {
    Real,
    Positive,
    Counts,
    /// A cell is its level's index.
    Levels(&'a Levels),
}

/// A cell that was seen to lie from `low` to `high`, with its exposure or trials.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub low: f64,
    pub high: f64,
    pub scale: f64,
}

impl Observation {
    pub fn exactly(value: f64, scale: f64) -> Self {
        Self { low: value, high: value, scale }
    }

    pub fn is_exact(self) -> bool {
        self.low == self.high
    }
}

/// Each component's distribution of one or two columns. The defaults are those of normals.
pub trait Marginals {
    /// That of noise comes last.
    fn weights(&self) -> Vec<f64>;

    fn values(&self, _column: usize) -> Values<'_> {
        Values::Real
    }

    /// The mean and the variance, at an exposure or with trials of 1. A mere centre has variance 0.
    fn moments(&self, component: usize, column: usize) -> (f64, f64);

    /// `None` where the components have no elliptical shape.
    fn covariance(&self, _component: usize, _columns: [usize; 2]) -> Option<f64> {
        None
    }

    /// The density or mass of an exact cell, and the probability of a censored one.
    fn chance(&self, component: usize, column: usize, cell: Observation) -> f64 {
        normal_density(self.moments(component, column), cell.low)
    }

    /// Whether the columns are independent within a component, and so best seen one by one.
    fn has_independent_columns(&self) -> bool {
        false
    }

    /// By row; `None` for a gap.
    fn observations(&self, query: &Query, column: usize) -> Result<Vec<Option<Observation>>> {
        let numbers = query.table().numbers(query.places()[column])?;
        Ok(exact_observations(numbers))
    }
}

pub fn exact_observations(numbers: &[f64]) -> Vec<Option<Observation>> {
    numbers.iter().map(|&own| (!own.is_nan()).then_some(Observation::exactly(own, 1.0))).collect()
}

/// 0 where the variance is.
pub fn normal_density((mean, variance): (f64, f64), at: f64) -> f64 {
    (-0.5 * ((at - mean).powi(2) / variance + variance.ln() + LN_TAU)).exp().max(0.0)
}
