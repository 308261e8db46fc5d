//! Each observed cell given the other observed cells of its row, under each normal.
//!
//! With precision `P`, cell `j` has the variance `1 / P[j,j]`, and lies
//! `(P (x - mean))[j] / P[j,j]` above its mean. Missing cells `M` are set to their conditional
//! means, and reduce `P[j,j]` by `P[j,M] C P[M,j]`, where `C` is their conditional covariance.

use super::distribution::{Gaussians, Scratch};
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::limits::Limits;
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{self, Components, Mixture, Responsibilities};
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::reasons::{
    NormalTerm, Ranking, Reasons, normal_surprise, weighted_mean,
};
use crate::numeric::products::add_product;
use crate::numeric::{Aligned, Isa, Layout, Panel};

/// The results for the latest block.
#[derive(Default)]
pub struct GivenRest {
    /// `[K][d][stride]`: `P (x - mean)`.
    pulls: Aligned,
    /// `[patterns][d][K]`: each standard deviation and its log. Pattern 0 is that of complete rows.
    deviations: Vec<(f64, f64)>,
    centred: Aligned,
    components: usize,
}

impl GivenRest {
    /// Checks the memory that a few threads take.
    pub fn admit(gaussians: &Gaussians, limits: &Limits) -> Result<()> {
        let cells = gaussians.clusters() * gaussians.width() * BLOCK_ROWS;
        Ok(limits.check_memory(4.0 * 24.0 * cells as f64)?)
    }

    /// `scratch` must come from computing this block's densities.
    pub fn condition(&mut self, gaussians: &Gaussians, block: &Block, scratch: &mut Scratch) {
        let (stride, width, count) = (block.panel.stride, gaussians.width(), gaussians.clusters());
        self.components = count;
        self.deviations.resize((1 + block.missing_runs.len()) * width * count, (0.0, 0.0));
        let pulls = self.pulls.first(count * width * stride);
        pulls.fill(0.0);
        let each = gaussians.normals.iter().zip(pulls.chunks_exact_mut(width * stride));
        for (component, (normal, pulls)) in each.enumerate() {
            let (precision, centred) =
                (normal.covariance.inverse(), self.centred.first(width * stride));
            centred.copy_from_slice(scratch.missing.completed(component, block).cells);
            for (cells, mean) in centred.chunks_exact_mut(stride).zip(&normal.mean) {
                cells.iter_mut().for_each(|cell| *cell -= mean);
            }
            if precision.layout() == Layout::Dense {
                let centred = Panel { cells: centred, stride };
                add_product(Isa::best(), 1.0, precision.cells(), centred, pulls);
            } else {
                for (at, (pull, cell)) in pulls.iter_mut().zip(centred.iter()).enumerate() {
                    *pull = precision.cells()[at / stride] * cell;
                }
            }
            for pattern in 0..=block.missing_runs.len() {
                let conditional = (pattern.checked_sub(1))
                    .map(|run| scratch.missing.conditional(component, block, run));
                for column in 0..width {
                    let lost = conditional.as_ref().map_or(0.0, |conditional| {
                        let ties = || {
                            let missing = conditional.run.missing.iter();
                            missing.map(|&other| precision.get(column, other)).enumerate()
                        };
                        let pairs = ties().flat_map(|a| ties().map(move |b| (a, b)));
                        pairs.map(|(a, b)| a.1 * conditional.covariance(a.0, b.0) * b.1).sum()
                    });
                    let whole = precision.get(column, column);
                    let deviation = (whole - lost).max(1e-14 * whole).sqrt().recip();
                    self.deviations[(pattern * width + column) * count + component] =
                        (deviation, deviation.ln());
                }
            }
        }
    }

    /// Puts what each normal says of one observed cell in `terms`.
    pub fn terms(
        &self,
        block: &Block,
        found: &Responsibilities,
        (row, column): (usize, usize),
        terms: &mut Vec<NormalTerm>,
    ) {
        let (stride, width, count) = (block.panel.stride, block.width(), self.components);
        let pattern = if block.missing(row).is_empty() { 0 } else { 1 + block.run_of(row) };
        let deviations = &self.deviations[(pattern * width + column) * count..][..count];
        terms.clear();
        terms.extend(deviations.iter().enumerate().map(|(k, &(deviation, log_deviation))| {
            let z = self.pulls[(k * width + column) * stride + row] * deviation;
            let log_weight = found.log_joint(k, row) + z * z / 2.0 + log_deviation;
            NormalTerm { log_weight, z, deviation }
        }));
    }
}

impl Mixture<Gaussians> {
    /// Any noise is left out, since a reason says why a row fits no cluster.
    pub(super) fn reasons(&self, rows: &Rows, scoring: &Scoring) -> Result<Reasons> {
        let (gaussians, control) = (&self.components, scoring.control);
        GivenRest::admit(gaussians, scoring.limits)?;
        let row_cost = 3.0 * gaussians.row_cost(&()) + (50 * gaussians.width()) as f64;
        type Memory = (mixture::Scratch<Gaussians>, GivenRest, Vec<NormalTerm>);
        Ok(Reasons::find(rows, row_cost, control, |block, memory: &mut Memory, outs| {
            let (scratch, given, terms) = memory;
            self.responsibilities(&(), block, Assignment::Unlabelled, scratch, control)?;
            given.condition(gaussians, block, &mut scratch.components);
            for (row, out) in outs.enumerate() {
                let (found, mut ranking) = (&scratch.responsibilities, Ranking::default());
                for column in (0..block.width()).filter(|&at| !block.cell(row, at).is_nan()) {
                    given.terms(block, found, (row, column), terms);
                    ranking.offer(column, normal_surprise(terms));
                }
                ranking.write(out, |column| {
                    given.terms(block, found, (row, column), terms);
                    let excess = |k: usize| terms[k].z * terms[k].deviation;
                    block.cell(row, column)
                        - weighted_mean(terms.iter().map(|term| term.log_weight), excess)
                });
            }
            Ok(())
        })?)
    }
}
