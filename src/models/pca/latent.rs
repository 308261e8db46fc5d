//! The posterior of each row's scores `z`, given its observed cells.
//!
//! With `M = W'W + noise I` over the observed columns, `z` has mean `inverse(M) W'(x - mean)` and
//! covariance `noise inverse(M)`. Nothing of size `d` by `d` is ever formed.

use std::ops::Range;

use super::subspace::Subspace;
use crate::data::Block;
use crate::em::{Control, Halt};
use crate::numeric::products::add_product;
use crate::numeric::{Aligned, Cholesky, Isa, LN_TAU, Layout, Panel, Symmetric, add_scaled};

/// Rows of a block with the same gaps, or with none.
pub struct Group<'a> {
    pub rows: Range<usize>,
    pub missing: &'a [usize],
    /// The posterior covariance of the scores.
    pub covariance: Symmetric,
}

/// Results for the latest block. Padding is 0 in each.
#[derive(Default)]
pub struct Latent {
    /// `[r + 1][stride]`: the mean scores, and then ones for the mean.
    pub scores: Aligned,
    /// `[d][stride]`: what the mean scores leave unexplained; 0 at a gap.
    pub residuals: Aligned,
    /// `[stride]` each.
    pub squared_residuals: Aligned,
    pub log_densities: Aligned,
    projections: Aligned,
}

impl Latent {
    pub fn infer<'a>(
        &mut self,
        model: &Subspace,
        block: &Block<'a>,
        control: &Control,
    ) -> Result<Vec<Group<'a>>, Halt> {
        let (isa, stride, count) = (Isa::best(), block.panel.stride, block.len());
        let (width, rank, noise) = (model.width(), model.rank(), model.noise_variance);
        let residuals = self.residuals.first(width * stride);
        residuals.fill(0.0);
        let columns =
            residuals.chunks_exact_mut(stride).zip(block.panel.cells.chunks_exact(stride));
        for ((residuals, cells), mean) in columns.zip(&model.mean) {
            residuals.iter_mut().zip(&cells[..count]).for_each(|(out, cell)| *out = cell - mean);
        }
        clear_missing(block, residuals);
        let projections = self.projections.first(rank * stride);
        projections.fill(0.0);
        add_product(isa, 1.0, &model.transposed, Panel { cells: residuals, stride }, projections);

        let scores = self.scores.first((rank + 1) * stride);
        scores.fill(0.0);
        scores[rank * stride..][..count].fill(1.0);
        let log_densities = self.log_densities.first(stride);
        let complete = 0..block.missing_runs.first().map_or(count, |run| run.rows.start);
        let runs = block.missing_runs.iter().map(|run| (run.rows.clone(), run.missing.as_slice()));
        let mut groups = Vec::new();
        for (rows, missing) in
            std::iter::once((complete, &[][..])).chain(runs).filter(|run| !run.0.is_empty())
        {
            if rank > 16 {
                control.check()?;
            }
            let system = Cholesky::new(system(model, missing)).ok_or(Halt::Breakdown)?;
            solve(&system, rows.clone(), stride, projections, scores);
            let observed = (width - missing.len()) as f64;
            let log_determinant = (observed - rank as f64) * noise.ln() + system.log_determinant();
            let normaliser = if observed > 0.0 { observed * LN_TAU + log_determinant } else { 0.0 };
            log_densities[rows.clone()].fill(-normaliser / 2.0);
            groups.push(Group {
                rows,
                missing,
                covariance: system.inverse().clone().scaled(noise),
            });
        }

        let scores = &scores[..rank * stride];
        add_product(isa, -1.0, &model.loadings, Panel { cells: scores, stride }, residuals);
        clear_missing(block, residuals);
        // The Mahalanobis distance as two sums of squares, which cannot cancel.
        let squares = self.squared_residuals.first(stride);
        squares.fill(0.0);
        for column in residuals.chunks_exact(stride) {
            squares.iter_mut().zip(column).for_each(|(sum, cell)| *sum += cell * cell);
        }
        for row in 0..count {
            let length: f64 = scores[row..].iter().step_by(stride).map(|z| z * z).sum();
            log_densities[row] -= (squares[row] / noise + length) / 2.0;
        }
        Ok(groups)
    }

    pub fn scores_of(&self, block: &Block, row: usize, rank: usize) -> Vec<f64> {
        (0..rank).map(|axis| self.scores[axis * block.panel.stride + row]).collect()
    }
}

/// Writes `inverse(M) projections` for `rows` to `scores`, overwriting those `projections`. The
/// factor is applied twice, since the explicit inverse loses twice the digits where a row has fewer
/// cells than the rank.
fn solve(
    system: &Cholesky,
    rows: Range<usize>,
    stride: usize,
    projections: &mut [f64],
    scores: &mut [f64],
) {
    let rank = system.matrix().size();
    for (axis, factors) in system.whitener().chunks_exact(rank).enumerate().rev() {
        let (earlier, rest) = projections.split_at_mut(axis * stride);
        let whitened = &mut rest[rows.clone()];
        whitened.iter_mut().for_each(|cell| *cell *= factors[axis]);
        for (earlier, &factor) in earlier.chunks_exact(stride).zip(factors) {
            add_scaled(whitened, factor, &earlier[rows.clone()]);
        }
        for (scores, &factor) in scores.chunks_exact_mut(stride).zip(&factors[..=axis]) {
            add_scaled(&mut scores[rows.clone()], factor, whitened);
        }
    }
}

fn clear_missing(block: &Block, cells: &mut [f64]) {
    for run in block.missing_runs {
        for column in &run.missing {
            cells[column * block.panel.stride..][run.rows.clone()].fill(0.0);
        }
    }
}

/// `M` for a row that lacks the columns `missing`.
fn system(model: &Subspace, missing: &[usize]) -> Symmetric {
    // Subtracting missing columns is quicker than adding the rest, but loses a very small noise.
    let may_subtract =
        2 * missing.len() < model.width() && model.gram.trace() < 1e6 * model.noise_variance;
    let mut system;
    if missing.is_empty() || may_subtract {
        system = model.gram.clone();
        missing.iter().for_each(|&column| system.add_outer(-1.0, model.loadings_of(column)));
    } else {
        system = Symmetric::zeros(model.rank(), Layout::Dense);
        let observed = (0..model.width()).filter(|column| missing.binary_search(column).is_err());
        observed.for_each(|column| system.add_outer(1.0, model.loadings_of(column)));
    }
    (0..model.rank()).for_each(|axis| *system.diagonal_mut(axis) += model.noise_variance);
    system
}
