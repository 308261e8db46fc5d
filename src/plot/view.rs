//! One column as the panels of a `fit` plot see it.

use super::axis::span;
use super::figure::Colour;
use super::scale::Scale;
use crate::models::{Groups, Marginals, Observation, Spread, Values};

/// One column: the model's view of it, and the kept sample's cells.
pub struct View<'a> {
    pub name: &'a str,
    pub marginals: &'a dyn Marginals,
    pub column: usize,
    /// The number of components, not counting a noise component.
    pub components: usize,
    /// The weight and the colour of each component.
    pub weights: Vec<f64>,
    pub colours: Vec<Colour>,
    /// The cell in each row of the sample; `None` where it is missing.
    pub rows: Vec<Option<Observation>>,
    /// The cells that are not missing, each with its share of their weight.
    pub cells: Vec<(Observation, f64)>,
}

impl View<'_> {
    pub fn is_numeric(&self) -> bool {
        !matches!(self.marginals.values(self.column), Values::Levels(_))
    }

    /// The cell in each row, unless it is missing or censored.
    pub fn exact_cells(&self) -> impl Iterator<Item = Option<f64>> {
        self.rows.iter().map(|cell| cell.filter(|cell| cell.is_exact()).map(|cell| cell.low))
    }

    pub fn scale(&self) -> Scale {
        Scale::of(self.exact_cells().flatten())
    }

    /// A component's mean, or on a log scale its median.
    pub fn centre(&self, component: usize, scale: Scale) -> f64 {
        match scale {
            Scale::Linear => self.marginals.moments(component, self.column).0,
            Scale::Log { .. } => self.spread(component).median,
        }
    }

    /// A component's weight times the probability or density that it gives a cell.
    pub fn part(&self, component: usize, cell: Observation) -> f64 {
        self.weights[component] * self.marginals.likelihood(component, self.column, cell)
    }

    /// Whether only a survival curve shows the column fairly.
    pub fn is_lifetime(&self) -> bool {
        self.cells.iter().any(|(cell, _)| !cell.is_exact() || cell.entry > f64::MIN)
            || self.marginals.cured().is_some_and(|cured| cured.1 == self.column)
    }

    /// The mean and standard deviation of each component that has rows. Under heavy tails, they are
    /// those of a normal with the same median and deciles.
    pub fn shapes(&self) -> impl Iterator<Item = (f64, f64)> {
        const DECILES_APART: f64 = 2.563;
        let is_used =
            |&k: &usize| self.weights[k] > 0.0 && self.marginals.cured() != Some((k, self.column));
        (0..self.components).filter(is_used).map(|component| {
            match self.marginals.moments(component, self.column) {
                (mean, variance) if variance.is_finite() => (mean, variance.sqrt()),
                _ => {
                    let Spread { low, median, high, .. } = self.spread(component);
                    (median, (high - low) / DECILES_APART)
                }
            }
        })
    }

    fn spread(&self, component: usize) -> Spread {
        let groups =
            Groups { marginals: self.marginals, weights: Vec::new(), assumed_variance: 0.0 };
        groups.spread(component, self.column)
    }

    /// The range of the cells, or that of the model if there are no cells.
    pub fn range(&self) -> (f64, f64) {
        let (low, high) = match self.cells.is_empty() {
            true => span(
                self.shapes().flat_map(|(mean, spread)| [mean - 3.5 * spread, mean + 3.5 * spread]),
            ),
            false => span(self.cells.iter().flat_map(|(cell, _)| [cell.low, cell.high])),
        };
        if matches!(self.marginals.values(self.column), Values::Real) {
            (low, high)
        } else {
            (low.max(0.0), high)
        }
    }

    /// Equally likely quantiles of the rows' exposures or trials, to average the model over.
    pub fn scales(&self) -> Vec<f64> {
        const MOST: usize = 40;
        let mut cells = self.cells.clone();
        cells.sort_by(|a, b| a.0.scale.total_cmp(&b.0.scale));
        if cells.first().map(|(cell, _)| cell.scale) == cells.last().map(|(cell, _)| cell.scale) {
            return vec![cells.first().map_or(1.0, |(cell, _)| cell.scale)];
        }
        let (mut scales, mut passed) = (Vec::new(), 0.0);
        for (cell, share) in cells {
            passed += share;
            scales.resize(((passed * MOST as f64).round() as usize).max(scales.len()), cell.scale);
        }
        scales
    }
}
