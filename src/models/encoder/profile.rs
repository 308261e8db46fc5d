//! What the training cells of a numeric column are like, and the [`Number`] that suits them.

use super::number::{Coding, Grid, Number};
use super::transform::{Transform, mean};
use crate::models::anonymity::{Count, coarsened, tally};
use crate::numeric::low_discrepancy;

/// About how many cells a transform is fitted to.
const SAMPLE: usize = 4096;
/// The least share of the cells that a point mass has.
const MASS_SHARE: f64 = 0.1;
/// How many times as common as any other value a point mass is, at least.
const MASS_LEAD: f64 = 5.0;
/// The most distinct values that are a fixed set. A column with more has a density.
const FEW_VALUES: usize = 20;
/// The widest interval that a cell may stand for, in z-scores.
const WIDEST_CELL: f64 = 3.0;
/// The least variance of a z-score within a component, which keeps covariances invertible.
const LEAST_VARIANCE: f64 = 1e-8;

pub struct Profile {
    /// The distinct values of an even sample and of the outermost rows.
    counts: Vec<Count>,
    /// What may be stored of those: values that no row has alone, ascending, each with its weight.
    values: Vec<(f64, f64)>,
    is_whole: bool,
}

impl Profile {
    /// `None` where fewer than two rows with weight have a number.
    pub fn of(cells: &[f64], weights: Option<&[f64]>) -> Option<Self> {
        /// The rows at each end that decide where the range ends.
        const OUTERMOST: usize = 4;
        let weighted = |row: usize| (cells[row], weights.map_or(1.0, |weights| weights[row]));
        let observed =
            || (0..cells.len()).map(weighted).filter(|cell| !cell.0.is_nan() && cell.1 > 0.0);
        let share = SAMPLE as f64 / observed().count() as f64;
        let (mut drawn, mut is_whole) = (Vec::new(), true);
        // The lowest of the other values, and the lowest of their negatives, ascending.
        let mut ends = [[f64::INFINITY; OUTERMOST]; 2];
        for (at, (value, weight)) in observed().enumerate() {
            is_whole = is_whole && (value as i64 as f64 == value || value.fract() == 0.0);
            if low_discrepancy(at) < share {
                drawn.push((value, weight));
                continue;
            }
            for (end, value) in ends.iter_mut().zip([value, -value]) {
                if value < end[OUTERMOST - 1] {
                    end[OUTERMOST - 1] = value;
                    end.sort_by(f64::total_cmp);
                }
            }
        }
        let least = drawn.iter().map(|cell| cell.1).reduce(f64::min)?;
        // Where few rows were left out, one may be at both ends, and it must not count twice.
        let highest = ends[1].map(|value| -value).into_iter();
        let outermost = highest.filter(|&value| value > ends[0][OUTERMOST - 1]).chain(ends[0]);
        let counts = tally(drawn.into_iter().chain(outermost.map(|value| (value, 1e-9 * least))));
        let mut values = coarsened(&counts);
        if values.len() < 2 && counts.iter().all(|count| !count.is_shared) {
            // So few rows give no two neighbours to hide between. A transform needs two values, and
            // gets two from a little inside the ends.
            let [first, second] = *counts.first_chunk()?;
            let [next_to_last, last] = *counts.last_chunk()?;
            let inside = |(end, next): (Count, Count)| (0.7 * end.value + 0.3 * next.value, 1.0);
            values = [(first, second), (last, next_to_last)].map(inside).into();
        }
        Some(Self { counts, values, is_whole })
    }

    /// Whether the column is at most so many shared values, but for cells that count as unseen.
    pub fn is_scale(&self, longest: usize) -> bool {
        let shared = self.counts.iter().filter(|count| count.is_shared).count();
        // A value far from the others must stay a number, or it would be no odder than a rare level.
        let (low, high) = (self.values[0].0, self.values[self.values.len() - 1].0);
        let is_near =
            |count: &Count| (count.value - count.value.clamp(low, high)).abs() <= high - low;
        shared == self.values.len()
            && (shared == 1 || self.counts.len() <= longest && self.counts.iter().all(is_near))
    }

    /// The value that stands out from an otherwise continuous column, and its share of the cells.
    pub fn point_mass(&self) -> Option<(f64, f64)> {
        let mut by_weight = self.counts.clone();
        by_weight.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let share = by_weight[0].weight / by_weight.iter().map(|count| count.weight).sum::<f64>();
        let stands_out = self.counts.len() > FEW_VALUES
            && by_weight[0].is_shared
            && share >= MASS_SHARE
            && by_weight[0].weight >= MASS_LEAD * by_weight[1].weight;
        stands_out.then_some((by_weight[0].value, share))
    }

    pub fn scale(&self) -> Number {
        self.number(Coding::Scale(self.values.iter().map(|cell| cell.0).collect()))
    }

    /// The [`Transform::candidates`] for the values beside any `point_mass`.
    pub fn transforms(&self, point_mass: Option<f64>) -> Vec<(Transform, f64)> {
        Transform::candidates(&Vec::from_iter(
            self.values.iter().copied().filter(|cell| Some(cell.0) != point_mass),
        ))
    }

    /// The column as an axis, and the least variance along it: `floor` times the squared distance
    /// between neighbouring values, as a mean of this `power`.
    pub fn measure(
        &self,
        point_mass: Option<f64>,
        transform: Transform,
        (floor, power): (f64, f64),
    ) -> (Number, f64) {
        let rest = self.counts.iter().filter(|count| Some(count.value) != point_mass);
        let rest = Vec::from_iter(rest.map(|count| (count.value, count.weight)));
        // A cell stands for an interval that reaches halfway to its nearer neighbour.
        let places = Vec::from_iter(rest.iter().map(|cell| transform.apply(cell.0)));
        let width = |at: usize| {
            let neighbours =
                [at.wrapping_sub(1), at + 1].into_iter().filter_map(|other| places.get(other));
            neighbours.map(|other| (other - places[at]).abs()).fold(WIDEST_CELL, f64::min)
        };
        let widths = Vec::from_iter(rest.iter().enumerate().map(|(at, cell)| (width(at), cell.1)));
        let rounding = floor * mean(&widths, |width| width.powf(power)).powf(2.0 / power);
        (self.number(Coding::Measure { transform, point_mass }), rounding.max(LEAST_VARIANCE))
    }

    fn number(&self, coding: Coding) -> Number {
        let mut steps = Vec::from_iter(self.values.windows(2).map(|pair| pair[1].0 - pair[0].0));
        steps.sort_by(f64::total_cmp);
        // Each value is so common that a new one would be rare.
        let rows: usize = self.counts.iter().map(|count| count.rows).sum();
        let is_fixed = matches!(coding, Coding::Measure { .. })
            && self.counts.len() <= FEW_VALUES.min(rows / 10)
            && self.counts.iter().all(|count| count.is_shared);
        Number {
            lowest: self.values[0].0,
            highest: self.values[self.values.len() - 1].0,
            is_whole: self.is_whole,
            step: steps.get(steps.len() / 10).copied().unwrap_or(1.0),
            grid: Grid::of(self.counts.iter().map(|count| count.value)),
            fixed_values: self.values.iter().map(|cell| cell.0).filter(|_| is_fixed).collect(),
            unknown: None,
            coding,
        }
    }
}
