//! Missing cells, by their conditional distribution given the rest of the row.
//!
//! With precision `P` and missing columns `M`, the gaps have covariance `C = inverse(P[M,M])` and
//! mean `mean[M] - C P[M,O] (x[O] - mean[O])`. The density of the observed cells is that of the row
//! completed by this mean, times `sqrt(det(2 pi C))`. So each pattern needs one factor the size of
//! its gaps, and the completed block goes through the same kernels as any other.

use super::mixture::{Normal, WIDE};
use crate::data::{Block, MissingRun};
use crate::em::{Control, Halt};
use crate::numeric::cholesky::{inverse_from_factor, invert_factor};
use crate::numeric::moments::packed;
use crate::numeric::{Aligned, LN_TAU, Layout, Panel, dot};

/// What one component says of a block's gaps.
#[derive(Default)]
struct Conditionals {
    /// Run by run, `[rows][m]`.
    means: Vec<f64>,
    /// Run by run, `[m][m]`; or `[m]` under a diagonal covariance.
    covariances: Vec<f64>,
    is_dense: bool,
}

/// The conditional distribution of one run's gaps.
pub struct Conditional<'a> {
    pub run: &'a MissingRun,
    /// `[rows][m]`
    means: &'a [f64],
    covariance: &'a [f64],
    is_dense: bool,
}

impl Conditional<'_> {
    /// `[m]`, for one of the run's rows.
    pub fn means(&self, row: usize) -> &[f64] {
        let m = self.run.missing.len();
        &self.means[(row - self.run.rows.start) * m..][..m]
    }

    pub fn layout(&self) -> Layout {
        if self.is_dense { Layout::Dense } else { Layout::Diagonal }
    }

    /// Between the run's gaps `a` and `b`.
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        match self.is_dense {
            true => self.covariance[a * self.run.missing.len() + b],
            false if a == b => self.covariance[a],
            false => 0.0,
        }
    }
}

/// The memory that a few threads take for blocks of `runs` patterns with `gaps` gaps each.
pub fn conditional_bytes(components: usize, runs: usize, gaps: usize) -> f64 {
    4.0 * 8.0 * components as f64 * runs as f64 * (gaps as f64).powi(2)
}

#[derive(Default)]
pub struct Gaps {
    by_component: Vec<Conditionals>,
    /// For the latest component, each run's `ln sqrt(det(2 pi C))`.
    log_volumes: Vec<f64>,
    completed: Aligned,
    factor: Vec<f64>,
    centred: Vec<f64>,
    pull: Vec<f64>,
}

impl Gaps {
    pub fn begin(&mut self, block: &Block, components: usize) {
        if !block.missing_runs.is_empty() {
            self.by_component.resize_with(components, Conditionals::default);
            self.completed.first(block.panel.cells.len()).copy_from_slice(block.panel.cells);
        }
    }

    pub fn condition(
        &mut self,
        component: usize,
        normal: &Normal,
        block: &Block,
        control: &Control,
    ) -> Result<(), Halt> {
        self.log_volumes.clear();
        if block.missing_runs.is_empty() {
            return Ok(());
        }
        let own = &mut self.by_component[component];
        own.means.clear();
        own.covariances.clear();
        own.is_dense = normal.covariance.matrix().layout() == Layout::Dense;
        for run in block.missing_runs {
            let log_determinant = if self.by_component[component].is_dense {
                if run.missing.len() >= WIDE {
                    control.check()?;
                }
                self.condition_dense(component, normal, block, run).ok_or(Halt::Breakdown)?
            } else {
                self.condition_diagonal(component, normal, run)
            };
            self.log_volumes.push((run.missing.len() as f64 * LN_TAU + log_determinant) / 2.0);
        }
        Ok(())
    }

    /// Both kinds return the log-determinant of the conditional covariance.
    fn condition_diagonal(&mut self, component: usize, normal: &Normal, run: &MissingRun) -> f64 {
        let own = &mut self.by_component[component];
        for _ in run.rows.clone() {
            own.means.extend(run.missing.iter().map(|&column| normal.mean[column]));
        }
        let variances =
            run.missing.iter().map(|&column| normal.covariance.matrix().cells()[column]);
        own.covariances.extend(variances.clone());
        variances.map(f64::ln).sum()
    }

    fn condition_dense(
        &mut self,
        component: usize,
        normal: &Normal,
        block: &Block,
        run: &MissingRun,
    ) -> Option<f64> {
        let Self { by_component, factor, centred, pull, .. } = self;
        let own = &mut by_component[component];
        let (missing, width, m) = (&run.missing, normal.mean.len(), run.missing.len());
        let precision =
            |column: usize| &normal.covariance.inverse().cells()[column * width..][..width];

        factor.clear();
        for &column in missing {
            let row = precision(column);
            factor.extend(missing.iter().map(|&other| row[other]));
        }
        let log_determinant = -invert_factor(factor, m, |_| 0.0)?;
        let start = own.covariances.len();
        own.covariances.resize(start + m * m, 0.0);
        let covariance = &mut own.covariances[start..];
        inverse_from_factor(factor, m, covariance);

        for row in run.rows.clone() {
            centred.clear();
            centred
                .extend(normal.mean.iter().enumerate().map(|(j, mean)| block.cell(row, j) - mean));
            missing.iter().for_each(|&column| centred[column] = 0.0);
            pull.clear();
            pull.extend(missing.iter().map(|&column| dot(precision(column), centred)));
            let means = missing.iter().zip(covariance.chunks_exact(m));
            own.means.extend(means.map(|(&column, row)| normal.mean[column] - dot(row, pull)));
        }
        Some(log_determinant)
    }

    /// The block with its gaps filled by `component`'s conditional means.
    pub fn completed<'a>(&'a mut self, component: usize, block: &Block<'a>) -> Panel<'a> {
        if block.missing_runs.is_empty() {
            return block.panel;
        }
        let stride = block.panel.stride;
        let cells = &mut self.completed[..block.panel.cells.len()];
        let mut means = self.by_component[component].means.iter();
        for run in block.missing_runs {
            for row in run.rows.clone() {
                for (column, &mean) in run.missing.iter().zip(&mut means) {
                    cells[column * stride + row] = mean;
                }
            }
        }
        Panel { cells, stride }
    }

    /// Turns the latest component's log-joints of completed rows into those of observed cells.
    pub fn marginalise(&self, block: &Block, log_weight: f64, log_joints: &mut [f64]) {
        let width = block.width();
        for (run, log_volume) in block.missing_runs.iter().zip(&self.log_volumes) {
            for log_joint in &mut log_joints[run.rows.clone()] {
                // An empty row would come to its weight anyway, but for rounding.
                *log_joint =
                    if run.missing.len() < width { *log_joint + log_volume } else { log_weight };
            }
        }
    }

    pub fn conditionals<'a>(
        &'a self,
        component: usize,
        block: &Block<'a>,
    ) -> impl Iterator<Item = Conditional<'a>> {
        let (mut means_at, mut covariances_at) = (0, 0);
        block.missing_runs.iter().map(move |run| {
            let Conditionals { means, covariances, is_dense } = &self.by_component[component];
            let m = run.missing.len();
            let means = &means[means_at..][..run.rows.len() * m];
            let covariance = &covariances[covariances_at..][..if *is_dense { m * m } else { m }];
            means_at += means.len();
            covariances_at += covariance.len();
            Conditional { run, means, covariance, is_dense: *is_dense }
        })
    }

    /// Adds the gaps' conditional covariance to `second` moments, which filling alone leaves short.
    pub fn add_uncertainty(
        &self,
        component: usize,
        block: &Block,
        shares: &[f64],
        layout: Layout,
        second: &mut [f64],
    ) {
        for conditional in self.conditionals(component, block) {
            let share: f64 = shares[conditional.run.rows.clone()].iter().sum();
            let missing = &conditional.run.missing;
            for (a, &row) in missing.iter().enumerate() {
                if layout == Layout::Diagonal {
                    second[row] += share * conditional.covariance(a, a);
                    continue;
                }
                for (b, &column) in missing[..=a].iter().enumerate() {
                    second[packed(row, column)] += share * conditional.covariance(a, b);
                }
            }
        }
    }
}
