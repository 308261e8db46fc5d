//! Components of independent columns as distributions: their densities and draws.

use std::sync::Arc;

use super::distributions::FamilyKind;
use super::family::{Scale, Statistics};
use super::layout::{ParameterLayout, Term};
use super::observed::{Observed, Readings};
use super::slots::Slots;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::models::mixture::{CellDistribution, Components, Generate};
use crate::numeric::Random;

#[derive(Clone, Debug)]
pub struct Families {
    pub layout: Arc<ParameterLayout>,
    /// The parameters of all terms.
    pub values: Vec<f64>,
    /// For each component, whether a term of it rests on a floor.
    pub(super) floored: Vec<bool>,
}

/// What a block's density pass leaves for its statistics to reuse.
#[derive(Default)]
pub struct Expected {
    /// The expected statistics of the censored cells, term by term.
    pub censored: Vec<Statistics>,
    pub population: Population,
}

/// The rows that a block stands for before truncation. Each list is `[K][stride]`, or empty where
/// nothing is truncated.
#[derive(Default)]
pub struct Population {
    /// How many rows of each component there were for each recorded row, times that row's weight.
    pub rows: Vec<f64>,
    /// How many of those are expected to be recorded, and how many not.
    pub recorded: Vec<f64>,
    pub unrecorded: Vec<f64>,
}

impl Families {
    pub fn new(layout: Arc<ParameterLayout>, values: Vec<f64>) -> Self {
        Self { floored: vec![false; layout.components], layout, values }
    }

    /// The parameters of `term`.
    pub fn of(&self, term: &Term) -> &[f64] {
        &self.values[term.values.clone()]
    }

    /// The mean and variance of a cell at a scale of 1, or zeros for a category.
    pub fn moments(&self, term: &Term) -> (f64, f64) {
        term.family().cell(self.of(term), None, 1.0).moments().unwrap_or_default()
    }

    /// The mean of a column at a scale of 1 under these mixing `weights`, leaving out the cure
    /// fraction.
    pub fn column_mean(&self, column: usize, weights: &[f64]) -> f64 {
        let (cured, others): (Vec<_>, Vec<_>) =
            self.layout.of_column(column).partition(|term| term.kind == FamilyKind::Never);
        let sum: f64 = others
            .iter()
            .map(|term| weights[term.component] * self.moments(term).0.min(1e100))
            .sum();
        sum / (1.0 - cured.iter().map(|term| weights[term.component]).sum::<f64>()).max(1e-12)
    }
}

impl Components for Families {
    type Context = Slots;
    type Scratch = Expected;

    fn clusters(&self) -> usize {
        self.layout.components
    }

    fn row_cost(&self, slots: &Slots) -> f64 {
        row_cost(&self.layout, slots)
    }

    fn add_log_densities(
        &self,
        slots: &Slots,
        block: &Block,
        Expected { censored: expected, population }: &mut Expected,
        out: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        expected.clear();
        if self.layout.columns.has_truncation() {
            control.check()?;
            self.condition(slots, block, population, out);
        }
        for (component, out) in out.chunks_mut(block.panel.stride).enumerate() {
            for term in self.layout.of_component(component) {
                let cells = slots.cells(block, term.column, term.kind);
                if !cells.lows.is_empty() || term.column % 128 == 127 {
                    control.check()?;
                }
                term.family().add_log_densities(self.of(term), &cells, expected, out);
            }
        }
        Ok(())
    }

    fn permuted(&self, order: &[usize]) -> Self {
        Self {
            values: self.layout.in_order(order).flat_map(|term| self.of(term)).copied().collect(),
            floored: order.iter().map(|&component| self.floored[component]).collect(),
            layout: self.layout.clone(),
        }
    }
}

/// Rough nanoseconds for one row's densities.
pub fn row_cost(layout: &ParameterLayout, slots: &Slots) -> f64 {
    let smooth = layout.terms.iter().filter(|term| term.family().takes_newton_steps());
    let stencils: usize = smooth.map(|term| 10 * term.sums.len()).sum();
    let late = 60 * usize::from(layout.columns.covariate(Scale::Entry).is_some())
        + 30 * usize::from(layout.columns.has_truncation());
    (layout.components * (1 + layout.width() + 20 * slots.censored_columns() + late) + stencils)
        as f64
}

impl Generate for Families {
    fn columns(&self) -> (usize, usize) {
        (self.layout.width(), self.layout.columns.scales.len())
    }

    fn recorded_share(&self, component: usize, given: &[f64]) -> f64 {
        self.recorded_share_at(component, given)
    }

    fn draw(&self, component: usize, given: &[f64], random: &mut Random) -> Vec<f64> {
        let cell = |term: &Term| self.draw_recorded(term, given, random);
        self.layout.of_component(component).iter().map(cell).collect()
    }

    fn missing_cell(
        &self,
        slots: &Slots,
        block: &Block,
        _: &Expected,
        component: usize,
        (row, column): (usize, usize),
    ) -> CellDistribution<'_> {
        let term = &self.layout.of_component(component)[column];
        let cells = slots.cells(block, column, term.kind);
        term.family().cell(
            self.of(term),
            Some(self.known_range(slots, block, term, row)),
            cells.scales[row],
        )
    }

    fn draw_missing(
        &self,
        slots: &Slots,
        block: &Block,
        _: &mut Expected,
        component: usize,
        row: usize,
        random: &mut Random,
    ) -> Result<Vec<f64>, Halt> {
        let draw = |&column: &usize| {
            let term = &self.layout.of_component(component)[column];
            let cells = slots.cells(block, column, term.kind);
            term.family().draw(
                self.of(term),
                Some(self.known_range(slots, block, term, row)),
                cells.scales[row],
                random,
            )
        };
        Ok(block.missing(row).iter().map(draw).collect())
    }

    fn marginal(&self, columns: &[Vec<f64>], missing: &[usize]) -> Option<(Self, Slots, Rows)> {
        let (variables, scales) = columns.split_at(self.layout.width());
        let readings = |(column, cells): (usize, &Vec<f64>)| {
            Readings::exact(if missing.contains(&column) {
                vec![f64::NAN; cells.len()]
            } else {
                cells.clone()
            })
        };
        let observed = Observed {
            variables: variables.iter().enumerate().map(readings).collect(),
            scales: self.layout.columns.scales.iter().copied().zip(scales.to_vec()).collect(),
            membership: Vec::new(),
        };
        let (slots, rows) = Slots::lay_out(self.layout.variables(), &observed, None, None);
        Some((self.clone(), slots, rows))
    }
}
