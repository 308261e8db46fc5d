//! Missing cells, by their conditional distribution given the rest of the row.
//!
//! With precision `P`, the cells of missing columns `M` have covariance `C = inverse(P[M,M])` and
//! mean `mean[M] - C P[M,O] (x[O] - mean[O])`. The density of the observed cells is that of the row
//! completed by this mean, times `sqrt(det(2 pi C))`. So each pattern needs one inverse the size of
//! its missing columns, and the completed block goes through the same kernels as any other.

use super::normal::{Normal, WIDE};
use super::patterns::Patterns;
use crate::data::{Block, MissingRun, Rows};
use crate::em::{Control, Halt};
use crate::limits::{Exceeded, Limits};
use crate::numeric::conditional::{self, Pattern, SLACK, Triangle};
use crate::numeric::moments::packed;
use crate::numeric::{
    Aligned, Cholesky, Isa, LN_TAU, Layout, Panel, ROW_GROUP, Symmetric, sum, sweep,
};

/// A run is skipped if it has at most this share of the component's weight in the block.
const NEGLIGIBLE: f64 = 1e-20;

/// One component's conditional distributions of a block's missing cells, laid out by [`Patterns`].
#[derive(Default)]
struct Conditionals {
    means: Aligned,
    /// The conditional covariances or, for a diagonal normal, just its `[d]` variances.
    covariances: Aligned,
    is_dense: bool,
    /// The covariance that was last drawn from, factored, with its run.
    factored: Option<(usize, Cholesky)>,
}

/// The conditional distribution of the missing cells in a run: rows that lack the same columns.
pub struct Conditional<'a> {
    pub run: &'a MissingRun,
    /// `[m][rows]`
    means: &'a [f64],
    covariance: Covariance<'a>,
}

enum Covariance<'a> {
    Dense(Triangle<'a>),
    /// The variances of all columns.
    Diagonal(&'a [f64]),
}

impl Conditional<'_> {
    /// The conditional mean of the run's missing column number `a`, in one of its rows.
    pub fn mean(&self, row: usize, a: usize) -> f64 {
        self.means[a * self.run.rows.len() + row - self.run.rows.start]
    }

    /// The covariance of the run's missing columns number `a` and `b`.
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        match self.covariance {
            Covariance::Dense(triangle) => triangle.get(a, b),
            Covariance::Diagonal(variances) if a == b => variances[self.run.missing[a]],
            Covariance::Diagonal(_) => 0.0,
        }
    }
}

/// The memory that a few threads take for blocks of `runs` patterns that each lack `missing` cells.
pub fn conditional_bytes(components: usize, runs: usize, missing: usize) -> f64 {
    // Small triangles take all eight lanes of a vector, however few they are.
    let lanes = if missing < WIDE && runs > 0 { runs.max(4) } else { runs };
    4.0 * 8.0 * components as f64 * lanes as f64 * (missing as f64).powi(2)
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
    patterns: Patterns,
    by_component: Vec<Conditionals>,
    /// For the latest component, the log-determinant of each run's conditional covariance.
    log_determinants: Vec<f64>,
    completed: Aligned,
    /// `[d][stride]`: for the latest component, `P (mean - x)` where a row lacks a cell.
    gradients: Aligned,
    kernel: Aligned,
}

impl MissingCells {
    pub fn begin(&mut self, block: &Block, components: usize) {
        if !block.missing_runs.is_empty() {
            self.patterns.arrange(block);
            self.by_component.resize_with(components, Conditionals::default);
            self.log_determinants.resize(block.missing_runs.len(), 0.0);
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
        if block.missing_runs.is_empty() {
            return Ok(());
        }
        let conditionals = &mut self.by_component[component];
        conditionals.factored = None;
        conditionals.is_dense = normal.matrix().layout() == Layout::Dense;
        if conditionals.is_dense {
            self.find_covariances(component, normal, block, control)?;
            self.find_means(component, normal, block);
        } else {
            self.condition_diagonal(component, normal, block);
        }
        Ok(())
    }

    fn condition_diagonal(&mut self, component: usize, normal: &Normal, block: &Block) {
        let (conditionals, variances) =
            (&mut self.by_component[component], normal.matrix().cells());
        conditionals.covariances.first(variances.len()).copy_from_slice(variances);
        let means = conditionals.means.first(self.patterns.missing_cells);
        for (index, run) in block.missing_runs.iter().enumerate() {
            let means = means[self.patterns.places[index].means..].chunks_mut(run.rows.len());
            run.missing.iter().zip(means).for_each(|(&column, out)| out.fill(normal.mean[column]));
            self.log_determinants[index] = run.missing.iter().map(|&at| variances[at].ln()).sum();
        }
    }

    fn find_covariances(
        &mut self,
        component: usize,
        normal: &Normal,
        block: &Block,
        control: &Control,
    ) -> Result<(), Halt> {
        let Self { patterns, by_component, log_determinants, kernel, .. } = self;
        let (precision, width) = (normal.covariance.inverse().cells(), normal.mean.len());
        let covariances = by_component[component].covariances.first(patterns.covariance_cells());
        for batch in &patterns.batches {
            if batch.size >= WIDE {
                control.check()?;
            }
            let (cells, lanes) = (&mut covariances[batch.cells.clone()], batch.lanes);
            // Pad with the identity, which leaves the rest of the inverse unchanged.
            cells.fill(0.0);
            (0..batch.size).for_each(|a| cells[packed(a, a) * lanes..][..lanes].fill(1.0));
            let runs = &patterns.by_size[batch.runs.clone()];
            for (lane, &run) in runs.iter().enumerate() {
                let (missing, mut at) = (&block.missing_runs[run].missing, lane);
                for (a, &column) in missing.iter().enumerate() {
                    let row = &precision[column * width..][..width];
                    for &other in &missing[..=a] {
                        cells[at] = row[other];
                        at += lanes;
                    }
                }
            }
            let (logs, scratch) = kernel.first((1 + batch.size) * lanes).split_at_mut(lanes);
            sweep::invert(Isa::best(), cells, scratch, logs)
                .then_some(())
                .ok_or(Halt::Breakdown)?;
            runs.iter().zip(logs).for_each(|(&run, log)| log_determinants[run] = *log);
        }
        Ok(())
    }

    fn find_means(&mut self, component: usize, normal: &Normal, block: &Block) {
        let Self { patterns, by_component, gradients, kernel, .. } = self;
        let Conditionals { means, covariances, .. } = &mut by_component[component];
        let (isa, panel, mean) = (Isa::best(), block.panel, &normal.mean[..]);
        let gradients = gradients.first(panel.cells.len() + SLACK);
        conditional::gradients(
            isa,
            panel,
            (mean, normal.covariance.inverse().cells()),
            &patterns.columns,
            kernel.first(mean.len() * ROW_GROUP),
            gradients,
        );
        let each = block.missing_runs.iter().zip(&patterns.places).map(|(run, place)| Pattern {
            first_row: run.rows.start,
            rows: run.rows.len(),
            missing: &run.missing,
            covariance: Triangle { cells: &covariances[place.covariance..], lanes: place.lanes },
        });
        let out = means.first(patterns.missing_cells + SLACK);
        conditional::means(isa, mean, Panel { cells: gradients, ..panel }, each, out);
    }

    /// The block with its missing cells filled by `component`'s conditional means.
    pub fn completed<'a>(&'a mut self, component: usize, block: &Block<'a>) -> Panel<'a> {
        if block.missing_runs.is_empty() {
            return block.panel;
        }
        let stride = block.panel.stride;
        let cells = &mut self.completed[..block.panel.cells.len()];
        for (run, place) in block.missing_runs.iter().zip(&self.patterns.places) {
            let (means, first) =
                (&self.by_component[component].means[place.means..], run.rows.start);
            match run.rows.len() {
                1 => run
                    .missing
                    .iter()
                    .zip(means)
                    .for_each(|(at, mean)| cells[at * stride + first] = *mean),
                rows => {
                    for (column, means) in run.missing.iter().zip(means.chunks_exact(rows)) {
                        cells[column * stride + first..][..rows].copy_from_slice(means);
                    }
                }
            }
        }
        Panel { cells, stride }
    }

    /// Turns the latest component's log-densities of completed rows into those of observed cells.
    pub fn marginalise(&self, block: &Block, out: &mut [f64]) {
        for (run, log_determinant) in block.missing_runs.iter().zip(&self.log_determinants) {
            let log_volume = (run.missing.len() as f64 * LN_TAU + log_determinant) / 2.0;
            out[run.rows.clone()].iter_mut().for_each(|out| *out += log_volume);
        }
    }

    /// The conditional distribution under `component` of the block's run number `index`.
    pub fn conditional<'a>(
        &'a self,
        component: usize,
        block: &Block<'a>,
        index: usize,
    ) -> Conditional<'a> {
        let (Conditionals { means, covariances, is_dense, .. }, place) =
            (&self.by_component[component], self.patterns.places[index]);
        let covariance = match is_dense {
            true => Covariance::Dense(Triangle {
                cells: &covariances[place.covariance..],
                lanes: place.lanes,
            }),
            false => Covariance::Diagonal(covariances),
        };
        Conditional { run: &block.missing_runs[index], means: &means[place.means..], covariance }
    }

    /// The covariance of [`Self::conditional`], factored to draw from.
    pub fn factored(&mut self, component: usize, block: &Block, index: usize) -> Option<&Cholesky> {
        if self.by_component[component].factored.as_ref().is_none_or(|(run, _)| *run != index) {
            let conditional = self.conditional(component, block, index);
            let layout = if self.by_component[component].is_dense {
                Layout::Dense
            } else {
                Layout::Diagonal
            };
            let matrix = Symmetric::from_fn(conditional.run.missing.len(), layout, |a, b| {
                conditional.covariance(a, b)
            });
            self.by_component[component].factored = Some((index, Cholesky::new(matrix)?));
        }
        self.by_component[component].factored.as_ref().map(|(_, factored)| factored)
    }

    /// Adds the missing cells' conditional covariance, which filling omits, to `second` moments.
    pub fn add_uncertainty(
        &self,
        component: usize,
        block: &Block,
        responsibilities: &[f64],
        layout: Layout,
        second: &mut [f64],
    ) {
        let total = if block.missing_runs.len() > 1 { sum(responsibilities) } else { 0.0 };
        for (index, MissingRun { rows, missing }) in block.missing_runs.iter().enumerate() {
            let weight = sum(&responsibilities[rows.clone()]);
            if weight <= NEGLIGIBLE * total {
                continue;
            }
            let conditional = self.conditional(component, block, index);
            if let (Layout::Dense, Covariance::Dense(triangle)) = (layout, &conditional.covariance)
            {
                let mut at = 0;
                for (a, &row) in missing.iter().enumerate() {
                    let second = &mut second[packed(row, 0)..][..=row];
                    for &column in &missing[..=a] {
                        second[column] += weight * triangle.cells[at];
                        at += triangle.lanes;
                    }
                }
                continue;
            }
            for (a, &row) in missing.iter().enumerate() {
                let at = if layout == Layout::Dense { packed(row, row) } else { row };
                second[at] += weight * conditional.covariance(a, a);
            }
        }
    }
}
