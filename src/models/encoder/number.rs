//! A column of numbers: how it enters the mixture, and which values its cells can take.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::transform::Transform;
use super::unknown::Unknown;
use crate::models::anonymity::{coarsened, stepped_toward, tally};
use crate::numeric::arg_max;

#[derive(Clone, Debug)]
pub struct Number {
    /// The range that filled and drawn cells keep to. It leaves out an extreme of one row.
    pub lowest: f64,
    pub highest: f64,
    pub is_whole: bool,
    /// The distance between neighbouring values. A probability over it is a density.
    pub step: f64,
    pub grid: Option<Grid>,
    /// For an axis that has only a few values: those, ascending. Otherwise empty.
    pub fixed_values: Vec<f64>,
    /// The probability of text that is no number. Without it, such text is a mere gap.
    pub unknown: Option<Unknown>,
    pub coding: Coding,
}

#[derive(Clone, Debug)]
pub enum Coding {
    /// A category with these ascending values as its levels, and a reserved level.
    Scale(Vec<f64>),
    /// An axis of the normal. Where one value has a mass of its own, such as an exact zero, a
    /// category of two levels says whether a cell has it, and the axis is missing if so.
    Measure { transform: Transform, point_mass: Option<f64> },
}

/// The values that a column is rounded to: whole multiples of `multiple / 10^decimals`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Grid {
    pub decimals: u8,
    pub multiple: u64,
}

impl Grid {
    /// Beyond this many decimals, a value's digits are the noise of arithmetic.
    pub const MOST_DECIMALS: u8 = 9;

    /// The coarsest grid of these distinct values.
    pub(super) fn of(values: impl Iterator<Item = f64> + Clone) -> Option<Self> {
        let fits = |grid: &Self| values.clone().all(|value| grid.holds(value));
        let grid =
            (0..=Self::MOST_DECIMALS).map(|decimals| Self { decimals, multiple: 1 }).find(fits)?;
        let units = values.clone().map(|value| (value * grid.scale()).round().abs() as u64);
        let multiple = units.fold(0, greatest_common_divisor);
        // A few values, or huge ones, share a divisor by chance.
        let is_telling =
            values.clone().count() >= 8 && values.clone().all(|value| value.abs() < 1e15);
        Some(Self { multiple: if is_telling { multiple.max(1) } else { 1 }, ..grid })
    }

    fn scale(self) -> f64 {
        10_f64.powi(self.decimals.into())
    }

    pub fn step(self) -> f64 {
        self.multiple as f64 / self.scale()
    }

    pub fn round(self, value: f64) -> f64 {
        let multiple = self.multiple as f64;
        (value * self.scale() / multiple).round() * multiple / self.scale() + 0.0
    }

    fn holds(self, value: f64) -> bool {
        (self.round(value) - value).abs() <= 1e-13 * value.abs()
    }

    /// The coarsest grid that has the values of both.
    fn joined(self, other: Self) -> Self {
        let decimals = self.decimals.max(other.decimals);
        let units =
            |grid: Self| grid.multiple.checked_mul(10_u64.pow((decimals - grid.decimals).into()));
        Self {
            decimals,
            multiple: greatest_common_divisor(units(self).unwrap_or(1), units(other).unwrap_or(1)),
        }
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Number {
    /// Grows the range toward further `cells`, by the rule that keeps one row's extreme out of it.
    pub fn widen(&mut self, cells: &[f64]) {
        self.is_whole &= cells.iter().all(|cell| cell.fract() == 0.0);
        let counts = tally(cells.iter().map(|&cell| (cell, 1.0)));
        if let Some(grid) =
            self.grid.filter(|grid| !counts.iter().all(|count| grid.holds(count.value)))
        {
            self.grid =
                Grid::of(counts.iter().map(|count| count.value)).map(|new| grid.joined(new));
        }
        if counts.iter().any(|count| !self.fixed_values.contains(&count.value)) {
            self.fixed_values.clear();
        }
        let values = coarsened(&counts);
        let (range, mut reached) =
            ([self.lowest, self.highest], Vec::from_iter(values.iter().map(|cell| cell.0)));
        // Updates of a row or two must still be able to follow a column that moves.
        if reached.is_empty() {
            reached.extend(cells.iter().map(|&cell| stepped_toward(cell, range)));
        }
        for value in reached {
            (self.lowest, self.highest) = (self.lowest.min(value), self.highest.max(value));
        }
    }

    /// Its only values, where they are few. Otherwise empty.
    pub fn listed_values(&self) -> &[f64] {
        match &self.coding {
            Coding::Scale(values) => values,
            Coding::Measure { .. } => &self.fixed_values,
        }
    }

    /// The nearest value to `value` that the column can hold.
    pub fn nearest(&self, value: f64) -> f64 {
        let values = self.listed_values();
        let nearest = arg_max(values.iter().map(|fixed| -(fixed - value).abs()));
        values
            .get(nearest)
            .copied()
            .unwrap_or_else(|| self.rounded(value.clamp(self.lowest, self.highest)))
    }

    /// `value` on the column's grid, wherever that lies in its range.
    pub fn rounded(&self, value: f64) -> f64 {
        match self.grid {
            Some(grid) => grid.round(value),
            None if self.is_whole => value.round() + 0.0,
            None => value,
        }
    }

    /// The cell for a `value` that an exact relation gives. It may lie beyond the range, but a column
    /// with no negative numbers gets none.
    pub fn solved(&self, value: f64) -> f64 {
        self.rounded(if self.lowest >= 0.0 { value.max(0.0) } else { value })
    }

    /// The most by which rounding can have changed a cell that is near `value`.
    pub fn rounding_error(&self, value: f64) -> f64 {
        // Without a grid, the cell may still have passed through single precision.
        self.grid.map_or(1e-7 * value.abs(), |grid| grid.step() / 2.0)
    }
}
