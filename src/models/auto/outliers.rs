//! The training rows that are plainly gross. They are no part of what counts as ordinary, and unless
//! they are many, the mixtures do not learn from them.
//!
//! A cell is gross if a clear gap parts it from the bulk of its axis, or if it lies very far out. A
//! long tail without a gap is ordinary, and so is what a level has in nearly all of its rows.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::problem::AutoProblem;
use super::residuals::weights_by_code;
use crate::data::{BLOCK_ROWS, Rows};
use crate::numeric::low_discrepancy;

/// The greatest share of the rows that can be gross. More are a part of the data.
const MOST_GROSS: f64 = 0.1;
/// The least distance of a gross cell from the median, in robust standard deviations.
const FAR: f64 = 6.0;
/// A gap is clear where the next cell lies this many times as far out as the last.
const GAP: f64 = 1.5;
/// The z-score from which a cell is gross without a gap.
const VERY_FAR: f64 = 7.0;
/// The fewest rows that are a group, where they are gross in the same way.
const GROUP_ROWS: usize = 10;

/// The rows' weights by position, with zeros for those that are left out.
pub struct Screened {
    pub ordinary: Vec<f64>,
    pub learned: Vec<f64>,
    /// Whether some far rows count as a group.
    pub has_far_group: bool,
}

/// The positions of the gross cells of an `axis`, whose neighbouring values lie a `step` apart.
fn gross_cells(rows: &Rows, axis: usize, step: f64) -> Vec<usize> {
    let cells = || {
        rows.blocks()
            .flat_map(|block| block.column(axis)[..block.len()].iter().copied())
            .enumerate()
    };
    let share = BLOCK_ROWS as f64 * 32.0 / rows.len() as f64;
    let mut sample = Vec::from_iter(
        cells()
            .filter(|&(at, z)| !z.is_nan() && low_discrepancy(at) < share)
            .map(|(at, z)| (z, rows.weights()[at])),
    );
    sample.sort_by(|a, b| a.0.total_cmp(&b.0));
    if sample.len() < GROUP_ROWS {
        return Vec::new();
    }
    let quantile = |share: f64| crate::models::encoder::quantile(&sample, share);
    // For a normal, these quantiles lie 2.07 standard deviations apart.
    let (median, deviation) = (quantile(0.5), ((quantile(0.85) - quantile(0.15)) / 2.07).max(step));
    let outer = cells()
        .map(|(at, z)| ((z - median).abs() / deviation, at))
        .filter(|cell| cell.0 > FAR / GAP);
    let mut outer = Vec::from_iter(outer);
    outer.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut left, mut count) = (MOST_GROSS * rows.total_weight(), 0);
    for (rank, &(distance, at)) in outer.iter().enumerate().take_while(|(_, cell)| cell.0 > FAR) {
        left -= rows.weights()[at];
        let is_parted = distance > GAP * outer.get(rank + 1).map_or(FAR / GAP, |next| next.0);
        if left >= 0.0 && (is_parted || rows.cell(at, axis).abs() > VERY_FAR) {
            count = rank + 1;
        }
    }
    outer[..count].iter().map(|cell| cell.1).collect()
}

/// Those of the `gross` rows that no level accounts for, by having nearly all its rows among them.
fn unexplained(rows: &Rows, axes: usize, mut gross: Vec<usize>) -> Vec<usize> {
    for column in axes..if gross.len() < GROUP_ROWS { 0 } else { rows.width() } {
        let (all, code) =
            (weights_by_code(rows, column), |at: usize| rows.cell(at, column) as usize);
        let mut own = vec![(0, 0.0); all.len()];
        gross.iter().for_each(|&at| {
            own[code(at)] = (own[code(at)].0 + 1, own[code(at)].1 + rows.weights()[at])
        });
        gross.retain(|&at| {
            code(at) == 0 || own[code(at)].0 < GROUP_ROWS || own[code(at)].1 < 0.9 * all[code(at)]
        });
    }
    gross
}

impl AutoProblem {
    pub(super) fn screened(&self) -> Screened {
        let (rows, settings, axes) =
            (&self.rows, self.request.purpose.settings(), self.encoding.axes());
        let of_axis = |axis: usize| {
            unexplained(
                rows,
                axes,
                gross_cells(rows, axis, (self.rounding[axis] / settings.encoder.floor).sqrt()),
            )
        };
        let by_axis: Vec<_> =
            (0..if rows.is_labelled() { 0 } else { axes }).into_par_iter().map(of_axis).collect();
        // For each gross row: the axes that it is gross on, each with the side.
        let mut ways = HashMap::<usize, Vec<(usize, bool)>>::new();
        for (axis, gross) in by_axis.into_iter().enumerate() {
            gross
                .into_iter()
                .for_each(|at| ways.entry(at).or_default().push((axis, rows.cell(at, axis) > 0.0)));
        }
        let mut alike = HashMap::<_, usize>::new();
        ways.values().for_each(|way| *alike.entry(way).or_default() += 1);
        let is_grouped = |at: &usize| settings.has_far_groups && alike[&ways[at]] >= GROUP_ROWS;
        let mut gross = Vec::from_iter(
            ways.keys()
                .copied()
                .filter(|at| !is_grouped(at) && self.marks.get(*at) != Some(&Some(false))),
        );
        gross.sort_unstable();

        let share = gross.iter().map(|&at| rows.weights()[at]).sum::<f64>() / rows.total_weight();
        let without_gross = |most: f64| {
            let mut weights = rows.weights().to_vec();
            gross.iter().filter(|_| share <= most).for_each(|&at| weights[at] = 0.0);
            weights
                .iter_mut()
                .zip(&self.marks)
                .filter(|(_, mark)| **mark == Some(true))
                .for_each(|(weight, _)| *weight = 0.0);
            if weights.iter().any(|&weight| weight > 0.0) {
                weights
            } else {
                rows.weights().to_vec()
            }
        };
        Screened {
            ordinary: without_gross(MOST_GROSS),
            learned: without_gross(settings.most_unlearned),
            has_far_group: ways.keys().any(is_grouped),
        }
    }
}
