//! Observed cells laid out in blocks, and a mixture's posteriors and statistics over them.

use super::families::{Kind, Scale, Statistics};
use super::law::Cells;
use super::observed::Observed;
use super::shape::{Shape, Term, Variable};
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Assignment, Control, Expectation, Halt, Posterior, log_weight};
use crate::numeric::dot;

/// Which columns of the [`Rows`] hold what. The variables' values come first.
#[derive(Clone)]
pub struct Slots {
    exposure: Option<usize>,
    trials: Option<usize>,
    /// For each variable, where its lows are, with its highs next.
    lows: Vec<Option<usize>>,
    /// For each variable and each of its families, where the derived numbers are.
    derived: Vec<Vec<(Kind, usize)>>,
}

impl Slots {
    pub fn lay_out(
        variables: &[Variable],
        observed: &Observed,
        weights: Option<&[f64]>,
        labels: Option<&[u32]>,
    ) -> (Self, Rows) {
        let derive = |(column, kind): (usize, Kind)| {
            let derive = |(row, &value): (usize, &f64)| match value.is_nan() {
                true => 0.0,
                false => kind.law().derive(value, observed.scale(kind.info().scale, row)),
            };
            (
                column,
                kind,
                observed.columns[column]
                    .values
                    .iter()
                    .enumerate()
                    .map(derive)
                    .collect::<Vec<f64>>(),
            )
        };
        let mut pairs = Vec::new();
        for (column, variable) in variables.iter().enumerate() {
            for &kind in &variable.kinds {
                if !pairs.contains(&(column, kind)) {
                    pairs.push((column, kind));
                }
            }
        }
        let mut derived: Vec<_> = pairs.into_iter().map(derive).collect();
        derived.retain(|(.., list)| list.iter().any(|&number| number != 0.0));

        let mut lists: Vec<&[f64]> =
            observed.columns.iter().map(|column| column.values.as_slice()).collect();
        let mut add = |list| {
            lists.push(list);
            lists.len() - 1
        };
        let mut slots = Self {
            exposure: (!observed.exposures.is_empty()).then(|| add(&observed.exposures)),
            trials: (!observed.trials.is_empty()).then(|| add(&observed.trials)),
            lows: (observed.columns.iter())
                .map(|column| {
                    (!column.lows.is_empty()).then(|| [add(&column.lows), add(&column.highs)][0])
                })
                .collect(),
            derived: vec![Vec::new(); variables.len()],
        };
        derived
            .iter()
            .for_each(|(column, kind, list)| slots.derived[*column].push((*kind, add(list))));
        (slots, Rows::new(&lists, weights, labels))
    }

    pub fn cells<'a>(&self, block: &Block<'a>, column: usize, kind: Kind) -> Cells<'a> {
        let stride = block.panel.stride;
        let list = |slot: usize| &block.panel.cells[slot * stride..][..stride];
        let scale = match kind.info().scale {
            Scale::One => None,
            Scale::Exposure => self.exposure,
            Scale::Trials => self.trials,
        };
        let derived = self.derived[column].iter().find(|(own, _)| *own == kind);
        Cells {
            rows: block.len(),
            values: list(column),
            scales: scale.map_or(&[1.0; BLOCK_ROWS][..stride], list),
            derived: derived.map_or(&[0.0; BLOCK_ROWS][..stride], |&(_, slot)| list(slot)),
            lows: self.lows[column].map_or(&[], list),
            highs: self.lows[column].map_or(&[], |slot| list(slot + 1)),
        }
    }

    pub fn censored_columns(&self) -> usize {
        self.lows.iter().flatten().count()
    }
}

/// One thread's working memory, which holds the results for the latest block.
#[derive(Default)]
pub struct Scratch {
    pub posterior: Posterior,
    /// Of the censored cells, term by term.
    expected: Vec<Statistics>,
}

/// A mixture's parameters, ready for rows that are laid out as `slots` says.
#[derive(Clone, Copy)]
pub struct Distribution<'a> {
    pub shape: &'a Shape,
    pub values: &'a [f64],
    pub slots: &'a Slots,
}

impl Distribution<'_> {
    pub fn of(&self, term: &Term) -> &[f64] {
        &self.values[term.values.clone()]
    }

    pub fn assign(
        &self,
        block: &Block,
        assignment: Assignment,
        scratch: &mut Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let Scratch { posterior, expected } = scratch;
        expected.clear();
        let outs =
            posterior.log_joint_mut(self.shape.components, block).chunks_mut(block.panel.stride);
        for (component, out) in outs.enumerate() {
            out.fill(log_weight(self.values[component]));
            for term in self.shape.of_component(component) {
                let cells = self.slots.cells(block, term.column, term.kind);
                if !cells.lows.is_empty() || term.column % 128 == 127 {
                    control.check()?;
                }
                term.law().add_log_densities(self.of(term), &cells, expected, out);
            }
        }
        posterior.assign(block, assignment, sums);
        Ok(())
    }

    /// Adds the statistics of the block that was last assigned, under each component's `shares`.
    pub fn add_statistics<'s>(
        &self,
        block: &Block,
        scratch: &Scratch,
        shares: impl Fn(usize) -> &'s [f64],
        sums: &mut [f64],
    ) {
        let mut expected = scratch.expected.as_slice();
        for component in 0..self.shape.components {
            let shares = shares(component);
            sums[component] += dot(shares, &[1.0; BLOCK_ROWS]);
            for term in self.shape.of_component(component) {
                let cells = self.slots.cells(block, term.column, term.kind);
                term.law().add_statistics(
                    self.of(term),
                    &cells,
                    shares,
                    &mut expected,
                    &mut sums[term.sums.clone()],
                );
            }
        }
    }

    /// Rough nanoseconds for one row's densities.
    pub fn row_cost(&self) -> f64 {
        let censored = 20.0 * self.slots.censored_columns() as f64;
        self.shape.components as f64 * (1.0 + self.shape.width() as f64 + censored)
    }
}
