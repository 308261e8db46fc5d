//! Observed cells laid out in blocks.

use super::cells::Cells;
use super::distributions::FamilyKind;
use super::family::Scale;
use super::layout::Variable;
use super::observed::Observed;
use crate::data::{BLOCK_ROWS, Block, Rows};

/// Which columns of the [`Rows`] hold what. The variables' values come first, and then the scales.
/// The design of any membership columns comes last.
#[derive(Clone, Default)]
pub struct Slots {
    scales: Vec<(Scale, usize)>,
    /// For each variable, the column of its censored cells' lower ends. The upper ends come next.
    lows: Vec<Option<usize>>,
    /// For each variable and each of its families, where the derived numbers are.
    derived: Vec<Vec<(FamilyKind, usize)>>,
}

impl Slots {
    pub fn lay_out(
        variables: &[Variable],
        observed: &Observed,
        weights: Option<&[f64]>,
        labels: Option<&[u32]>,
    ) -> (Self, Rows) {
        let mut derived = Vec::new();
        for (column, (variable, readings)) in variables.iter().zip(&observed.variables).enumerate()
        {
            for &kind in FamilyKind::ALL.iter().filter(|kind| variable.kinds.contains(kind)) {
                // A cell outside the support gets minus infinity, since NaN would mark it missing.
                let derive = |(row, &value): (usize, &f64)| match value.is_nan() {
                    true => 0.0,
                    false => kind
                        .family()
                        .derive(value, observed.scale(kind.info().scale, row))
                        .max(f64::NEG_INFINITY),
                };
                let numbers: Vec<f64> = readings.values.iter().enumerate().map(derive).collect();
                derived.extend(
                    numbers.iter().any(|&number| number != 0.0).then_some((column, kind, numbers)),
                );
            }
        }

        let mut lists: Vec<&[f64]> =
            observed.variables.iter().map(|readings| &readings.values[..]).collect();
        let mut add = |list| {
            lists.push(list);
            lists.len() - 1
        };
        let mut slots = Self {
            scales: observed.scales.iter().map(|(scale, values)| (*scale, add(values))).collect(),
            lows: (observed.variables.iter())
                .map(|readings| {
                    (!readings.lows.is_empty())
                        .then(|| [add(&readings.lows), add(&readings.highs)][0])
                })
                .collect(),
            derived: vec![Vec::new(); variables.len()],
        };
        derived
            .iter()
            .for_each(|(column, kind, numbers)| slots.derived[*column].push((*kind, add(numbers))));
        lists.extend(observed.membership.iter().map(Vec::as_slice));
        (slots, Rows::new(&lists, weights, labels))
    }

    pub fn cells<'a>(&self, block: &Block<'a>, column: usize, kind: FamilyKind) -> Cells<'a> {
        let stride = block.panel.stride;
        let list = |slot: usize| &block.panel.cells[slot * stride..][..stride];
        let scale = self.scales.iter().find(|(scale, _)| *scale == kind.info().scale);
        let derived = self.derived[column].iter().find(|(other, _)| *other == kind);
        Cells {
            rows: block.len(),
            values: list(column),
            scales: scale.map_or(&[1.0; BLOCK_ROWS][..stride], |&(_, slot)| list(slot)),
            derived: derived.map_or(&[0.0; BLOCK_ROWS][..stride], |&(_, slot)| list(slot)),
            lows: self.lows[column].map_or(&[], list),
            highs: self.lows[column].map_or(&[], |slot| list(slot + 1)),
        }
    }

    /// The time at which a row came under observation, or `f64::MIN`.
    pub fn entry(&self, block: &Block, row: usize) -> f64 {
        let slot = self.scales.iter().find(|(scale, _)| *scale == Scale::Entry);
        slot.map_or(f64::MIN, |&(_, slot)| block.cell(row, slot))
    }

    pub fn censored_columns(&self) -> usize {
        self.lows.iter().flatten().count()
    }
}
