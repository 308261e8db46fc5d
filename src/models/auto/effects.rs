//! The effect of each level on the axes, by backfitting with empirical Bayes shrinkage.
//!
//! The levels' means are shrunk along their principal directions, and not axis by axis. So the effects
//! on correlated axes agree, a rare level borrows from the others, and a category whose levels differ
//! by no more than chance gets no effects at all.

use nalgebra::DMatrix;

use super::dependencies::Node;
use super::tree::Sample;
use crate::numeric::eigen::{decompose, signal_share, to_matrix};
use crate::numeric::{Cholesky, add_scaled};

/// What the effects so far leave of some rows.
#[derive(Clone)]
pub struct Residuals<'a> {
    /// `[rows][axes]`, with no missing cells.
    pub cells: Vec<f64>,
    pub covariance: &'a Cholesky,
    /// Each category's codes, with levels drawn for the gaps.
    pub completed: &'a [Vec<u32>],
}

impl Residuals<'_> {
    /// Estimates the effects of each of the `categories` in turn, given those of the others. Returns
    /// for each node about how many nats its effects gain in a row.
    pub fn backfit(
        &mut self,
        nodes: &mut [Node],
        categories: &[usize],
        sample: Sample,
    ) -> Vec<f64> {
        let (axes, mut gains) = (self.covariance.matrix().size(), vec![0.0; nodes.len()]);
        let whitener =
            DMatrix::from_row_slice(axes, axes, self.covariance.whitener()).lower_triangle();
        let colourer = to_matrix(self.covariance.matrix()) * whitener.transpose();
        for &category in categories {
            let node = &mut nodes[category];
            let (mut counts, mut sums) =
                (vec![0.0; node.levels()], vec![0.0; node.levels() * axes]);
            for ((row, &code), &weight) in
                self.cells.chunks_exact(axes).zip(&sample.codes[category]).zip(sample.weights)
            {
                if let Some(level) = (code as usize).checked_sub(1) {
                    counts[level] += weight;
                    add_scaled(&mut sums[level * axes..][..axes], weight, row);
                }
            }
            let old = |axis: usize, level: usize| {
                node.effects.get(level).map_or(0.0, |effect| effect[axis])
            };
            let means = DMatrix::from_fn(axes, counts.len(), |axis, level| {
                sums[level * axes + axis] / counts[level].max(f64::MIN_POSITIVE) + old(axis, level)
            });
            let shrunk = shrink(&whitener * means, &counts);
            gains[category] = shrunk.as_ref().map_or(0.0, |(_, gain)| *gain);
            let effects = shrunk.map(|(whitened, _)| &colourer * whitened);
            if effects.is_none() && node.effects.is_empty() {
                continue;
            }
            let new = |axis: usize, level: usize| {
                effects.as_ref().map_or(0.0, |effects| effects[(axis, level)])
            };
            let changes = DMatrix::from_fn(axes, counts.len(), |axis, level| {
                new(axis, level) - old(axis, level)
            });
            for (row, &code) in self
                .cells
                .chunks_exact_mut(axes)
                .zip(&self.completed[category])
                .filter(|(_, code)| **code > 0)
            {
                add_scaled(row, -1.0, &changes.as_slice()[(code as usize - 1) * axes..][..axes]);
            }
            node.effects = effects
                .iter()
                .flat_map(|effects| effects.as_slice().chunks(axes))
                .map(Vec::from)
                .collect();
        }
        gains
    }
}

/// Shrinks the `means` of levels with these `counts` toward their own mean, which is subtracted. They
/// are `[axes][levels]`, and a row's noise is standard normal. Also gives the nats that they gain in
/// a row. `None` where nothing is left of them.
fn shrink(mut means: DMatrix<f64>, counts: &[f64]) -> Option<(DMatrix<f64>, f64)> {
    let (total, seen) =
        (counts.iter().sum::<f64>(), counts.iter().filter(|&&count| count > 0.0).count());
    (seen > 1).then_some(())?;
    let (freedom, centre) =
        ((seen - 1) as f64, &means * DMatrix::from_column_slice(counts.len(), 1, counts) / total);
    let mut weighted = means.clone();
    for ((mut mean, mut weighted), count) in
        means.column_iter_mut().zip(weighted.column_iter_mut()).zip(counts)
    {
        mean -= &centre;
        weighted.copy_from(&(&mean * (count / freedom).sqrt()));
    }
    // The two products have the same eigenvalues, and the smaller is quicker to decompose.
    let is_tall = weighted.nrows() > weighted.ncols();
    let eigen = decompose(if is_tall {
        weighted.tr_mul(&weighted)
    } else {
        &weighted * weighted.transpose()
    })?;
    let usual_count =
        (total - counts.iter().map(|count| count * count).sum::<f64>() / total) / freedom;
    let (mut effects, mut gain) = (DMatrix::zeros(means.nrows(), means.ncols()), 0.0);
    for (&value, vector) in eigen.values.iter().zip(eigen.vectors.column_iter()) {
        let share = signal_share(value, means.nrows() as f64 / freedom).min(1.0 - 1e-12);
        if share <= 0.0 {
            break;
        }
        let direction =
            if is_tall { (&weighted * vector).normalize() } else { vector.into_owned() };
        // The variance of the true effects, under which a level with the usual count keeps that share.
        let variance = share / (1.0 - share) / usual_count;
        let mut scores = direction.tr_mul(&means);
        scores
            .iter_mut()
            .zip(counts)
            .for_each(|(score, count)| *score *= count * variance / (1.0 + count * variance));
        effects += direction * scores;
        gain += variance.ln_1p() / 2.0;
    }
    (gain > 0.0).then_some((effects, gain))
}
