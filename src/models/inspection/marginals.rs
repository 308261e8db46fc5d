//! Each component's distribution of one or two columns, from which descriptions and plots are made.

use crate::data::Levels;
use crate::models::batch::Batch;
use crate::models::design::Coefficients;
use crate::models::error::Result;
use crate::numeric::LN_TAU;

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
    /// The value below which the row would not have been recorded, beyond any fixed truncation.
    pub entry: f64,
}

impl Observation {
    pub fn exactly(value: f64, scale: f64) -> Self {
        Self { high: value, ..Self::above(value, scale) }
    }

    pub fn above(low: f64, scale: f64) -> Self {
        Self { low, high: f64::INFINITY, scale, entry: f64::MIN }
    }

    pub fn is_exact(self) -> bool {
        self.low == self.high
    }
}

/// Each component's distribution of one or two columns. The defaults describe normals.
pub trait Marginals {
    /// The mixing weights, with the weight of any noise last.
    fn weights(&self) -> Vec<f64>;

    /// The mean and variance, at an exposure or trial count of 1. A k-means centre has variance 0.
    fn moments(&self, component: usize, column: usize) -> (f64, f64);

    /// The covariance of two columns. `None` where the components have no elliptical shape.
    fn covariance(&self, component: usize, columns: [usize; 2]) -> Option<f64>;

    fn values(&self, _column: usize) -> Values<'_> {
        Values::Real
    }

    /// The density or mass of an exact cell, and the probability of a censored one.
    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
        normal_density(self.moments(component, column), cell.low)
    }

    /// A discrete approximation of a column of numbers: values with their probabilities.
    fn support(&self, component: usize, column: usize) -> Vec<(f64, f64)> {
        normal_support(self.moments(component, column)).collect()
    }

    /// Whether a column holds whole numbers, where the model knows.
    fn is_whole(&self, column: usize) -> Option<bool> {
        matches!(self.values(column), Values::Counts).then_some(true)
    }

    /// The only values that a column of numbers has, where they are few. Otherwise empty.
    fn fixed_values(&self, _column: usize) -> &[f64] {
        &[]
    }

    /// The coefficients of the mixing weights, where those depend on columns.
    fn membership(&self) -> Option<&Coefficients> {
        None
    }

    /// `[from][to]`, where the components are the states of a Markov chain.
    fn transitions(&self) -> Option<&[f64]> {
        None
    }

    /// The component whose event never comes, and the column of that lifetime.
    fn cured(&self) -> Option<(usize, usize)> {
        None
    }

    /// Whether the columns are independent within a component, and so best seen one by one.
    fn has_independent_columns(&self) -> bool {
        false
    }

    /// A column's cells by row, with `None` for a missing one.
    fn observations(&self, batch: Batch, column: usize) -> Result<Vec<Option<Observation>>> {
        Ok(exact_observations(batch.numbers(column)?))
    }
}

pub fn exact_observations(numbers: &[f64]) -> Vec<Option<Observation>> {
    numbers
        .iter()
        .map(|&cell| (!cell.is_nan()).then_some(Observation::exactly(cell, 1.0)))
        .collect()
}

/// A grid of values over a normal, with their probabilities.
pub fn normal_support((mean, variance): (f64, f64)) -> impl Iterator<Item = (f64, f64)> {
    const STEP: f64 = 0.08;
    let points = (-40..=40).map(|point| STEP * f64::from(point));
    points.map(move |z| (mean + z * variance.sqrt(), STEP * normal_density((0.0, 1.0), z)))
}

/// The density of a normal, or 0 where its variance is 0.
pub fn normal_density((mean, variance): (f64, f64), at: f64) -> f64 {
    (-0.5 * ((at - mean).powi(2) / variance + variance.ln() + LN_TAU)).exp().max(0.0)
}
