//! Missing cells, by their conditional distribution given the rest of the row.
//!
//! With precision `P` and missing columns `M`, the missing cells have covariance `C = inverse(P[M,M])` and
//! mean `mean[M] - C P[M,O] (x[O] - mean[O])`. The density of the observed cells is that of the row
//! completed by this mean, times `sqrt(det(2 pi C))`. So each pattern needs one factor the size of
//! its missing columns, and the completed block goes through the same kernels as any other.

use super::normal::{Normal, WIDE};
use crate::data::{Block, MissingRun, Rows};
use crate::em::{Control, Halt};
use crate::limits::{Exceeded, Limits};
use crate::numeric::cholesky::{inverse_from_factor, invert_factor};
use crate::numeric::moments::packed;
use crate::numeric::{Aligned, Cholesky, LN_TAU, Layout, Panel, Symmetric, dot};

/// What one component says of a block's missing cells.
#[derive(Default)]
struct Conditionals {
    /// The conditional means, run by run: `[rows][m]`.
    means: Vec<f64>,
    /// The conditional covariances, run by run: `[m][m]`, or `[m]` under a diagonal covariance.
    covariances: Vec<f64>,
    /// Where each run starts in those two.
    starts: Vec<(usize, usize)>,
    is_dense: bool,
    /// The covariance that was last drawn from, factored, with its run.
    factored: Option<(usize, Cholesky)>,
}

/// The conditional distribution of one run's missing cells.
pub struct Conditional<'a> {
    pub run: &'a MissingRun,
    /// `[rows][m]`
    means: &'a [f64],
    covariance: &'a [f64],
    is_dense: bool,
}

impl Conditional<'_> {
    /// The `[m]` conditional means of one of the run's rows.
    pub fn means(&self, row: usize) -> &[f64] {
        let m = self.run.missing.len();
        &self.means[(row - self.run.rows.start) * m..][..m]
    }

    /// The covariance of the run's missing columns number `a` and `b`.
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        match self.is_dense {
            true => self.covariance[a * self.run.missing.len() + b],
            false if a == b => self.covariance[a],
            false => 0.0,
        }
    }
}

/// The memory that a few threads take for blocks of `runs` patterns that each lack `missing` cells.
pub fn conditional_bytes(components: usize, runs: usize, missing: usize) -> f64 {
    4.0 * 8.0 * components as f64 * runs as f64 * (missing as f64).powi(2)
}

/// Checks the memory that dense normals take to condition on the missing cells of `rows`.
pub fn check_missing_cells(
    components: usize,
    rows: &Rows,
    limits: &Limits,
) -> Result<(), Exceeded> {
    let runs = rows.blocks().map(|block| block.missing_runs.len()).max().unwrap_or(0);
    let missing =
        rows.blocks().flat_map(|block| block.missing_runs).map(|run| run.missing.len()).max();
    limits.check_memory(conditional_bytes(components, runs, missing.unwrap_or(0)))
}

#[derive(Default)]
pub struct MissingCells {
    by_component: Vec<Conditionals>,
    /// For the latest component, each run's `ln sqrt(det(2 pi C))`.
    log_volumes: Vec<f64>,
    completed: Aligned,
    factor: Vec<f64>,
    centred: Vec<f64>,
    pull: Vec<f64>,
}

impl MissingCells {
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
        let conditionals = &mut self.by_component[component];
        conditionals.means.clear();
        conditionals.covariances.clear();
        conditionals.starts.clear();
        conditionals.factored = None;
        conditionals.is_dense = normal.covariance.matrix().layout() == Layout::Dense;
        for run in block.missing_runs {
            let Conditionals { means, covariances, starts, is_dense, .. } =
                &mut self.by_component[component];
            starts.push((means.len(), covariances.len()));
            let log_determinant = if *is_dense {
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

    /// Like [`Self::condition_dense`], this returns the log-determinant of the conditional covariance.
    fn condition_diagonal(&mut self, component: usize, normal: &Normal, run: &MissingRun) -> f64 {
        let conditionals = &mut self.by_component[component];
        for _ in run.rows.clone() {
            conditionals.means.extend(run.missing.iter().map(|&column| normal.mean[column]));
        }
        let variances =
            run.missing.iter().map(|&column| normal.covariance.matrix().cells()[column]);
        conditionals.covariances.extend(variances.clone());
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
        let conditionals = &mut by_component[component];
        let (missing, width, m) = (&run.missing, normal.mean.len(), run.missing.len());
        let precision =
            |column: usize| &normal.covariance.inverse().cells()[column * width..][..width];

        factor.clear();
        for &column in missing {
            let row = precision(column);
            factor.extend(missing.iter().map(|&other| row[other]));
        }
        let log_determinant = -invert_factor(factor, m, |_| 0.0)?;
        let start = conditionals.covariances.len();
        conditionals.covariances.resize(start + m * m, 0.0);
        let covariance = &mut conditionals.covariances[start..];
        inverse_from_factor(factor, m, covariance);

        for row in run.rows.clone() {
            centred.clear();
            centred
                .extend(normal.mean.iter().enumerate().map(|(j, mean)| block.cell(row, j) - mean));
            missing.iter().for_each(|&column| centred[column] = 0.0);
            pull.clear();
            pull.extend(missing.iter().map(|&column| dot(precision(column), centred)));
            let means = missing.iter().zip(covariance.chunks_exact(m));
            conditionals
                .means
                .extend(means.map(|(&column, row)| normal.mean[column] - dot(row, pull)));
        }
        Some(log_determinant)
    }

    /// The block with its missing cells filled by `component`'s conditional means.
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

    /// Turns the latest component's log-densities of completed rows into those of observed cells.
    pub fn marginalise(&self, block: &Block, out: &mut [f64]) {
        for (run, log_volume) in block.missing_runs.iter().zip(&self.log_volumes) {
            out[run.rows.clone()].iter_mut().for_each(|out| *out += log_volume);
        }
    }

    /// What `component` says of the block's run number `index`.
    pub fn conditional<'a>(
        &'a self,
        component: usize,
        block: &Block<'a>,
        index: usize,
    ) -> Conditional<'a> {
        let Conditionals { means, covariances, starts, is_dense, .. } =
            &self.by_component[component];
        let (run, (means_at, covariances_at)) = (&block.missing_runs[index], starts[index]);
        Conditional {
            run,
            means: &means[means_at..],
            covariance: &covariances[covariances_at..],
            is_dense: *is_dense,
        }
    }

    /// The covariance of [`Self::conditional`], factored to draw from.
    pub fn factored(&mut self, component: usize, block: &Block, index: usize) -> Option<&Cholesky> {
        if self.by_component[component].factored.as_ref().is_none_or(|(run, _)| *run != index) {
            let conditional = self.conditional(component, block, index);
            let layout = if conditional.is_dense { Layout::Dense } else { Layout::Diagonal };
            let matrix = Symmetric::from_fn(conditional.run.missing.len(), layout, |a, b| {
                conditional.covariance(a, b)
            });
            self.by_component[component].factored = Some((index, Cholesky::new(matrix)?));
        }
        self.by_component[component].factored.as_ref().map(|(_, factored)| factored)
    }

    /// Adds the missing cells' conditional covariance to `second` moments, which filling alone leaves short.
    pub fn add_uncertainty(
        &self,
        component: usize,
        block: &Block,
        responsibilities: &[f64],
        layout: Layout,
        second: &mut [f64],
    ) {
        for index in 0..block.missing_runs.len() {
            let conditional = self.conditional(component, block, index);
            let weight: f64 = responsibilities[conditional.run.rows.clone()].iter().sum();
            let missing = &conditional.run.missing;
            for (a, &row) in missing.iter().enumerate() {
                if layout == Layout::Diagonal {
                    second[row] += weight * conditional.covariance(a, a);
                    continue;
                }
                for (b, &column) in missing[..=a].iter().enumerate() {
                    second[packed(row, column)] += weight * conditional.covariance(a, b);
                }
            }
        }
    }
}
