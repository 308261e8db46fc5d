//! Numeric rows in blocks, column by column, grouped by their pattern of missing cells.

use std::collections::HashSet;
use std::sync::Arc;

use rand::RngExt;
use rayon::prelude::*;

use super::patterns::Patterns;
use super::{BLOCK_ROWS, Block, ColumnSummary, MissingRun, TASK_CELLS, UNLABELLED};
use crate::numeric::{Aligned, Panel, ROW_GROUP, Random};

/// Numeric rows in blocks, complete rows first. A row's place in this order is its *position*.
#[derive(Clone)]
pub struct Rows {
    width: usize,
    cells: Arc<Aligned>,
    weights: Aligned,
    labels: Vec<u32>,
    origins: Arc<Vec<u32>>,
    /// The runs of incomplete rows in each block.
    missing_runs: Arc<Vec<Vec<MissingRun>>>,
    complete: usize,
    total_weight: f64,
}

impl Rows {
    /// Lays out `columns`, in which NaN is a missing cell. Rows of weight 0 are left out.
    pub fn new(columns: &[&[f64]], weights: Option<&[f64]>, labels: Option<&[u32]>) -> Self {
        let is_missing = |row: usize, column: usize| columns[column][row].is_nan();
        let fill = |column: usize, rows: &[u32], out: &mut [f64]| {
            let cells = columns[column];
            out.iter_mut().zip(rows).for_each(|(out, &row)| *out = cells[row as usize]);
        };
        Self::from_fn((columns[0].len(), columns.len()), is_missing, fill, weights, labels)
    }

    /// Lays out `count` rows of `width` cells that are computed on demand, so that no copy is held.
    /// `fill` takes a column and some rows, and writes their cells.
    pub fn from_fn(
        (count, width): (usize, usize),
        is_missing: impl Fn(usize, usize) -> bool + Sync,
        fill: impl Fn(usize, &[u32], &mut [f64]) + Sync,
        weights: Option<&[f64]>,
        labels: Option<&[u32]>,
    ) -> Self {
        let weight = |row: u32| weights.map_or(1.0, |weights| weights[row as usize]);
        let patterns = Patterns::of((count, width), is_missing);
        let (mut origins, mut incomplete) = (Vec::with_capacity(count), Vec::new());
        for row in (0..count as u32).filter(|&row| weight(row) > 0.0) {
            if patterns.is_complete(row) { &mut origins } else { &mut incomplete }.push(row);
        }
        let complete = origins.len();
        incomplete.sort_by_key(|&row| patterns.mask(row));
        origins.append(&mut incomplete);

        let padded = origins.len().next_multiple_of(ROW_GROUP);
        let mut cells = Aligned::zeros(padded * width);
        let lay_out = |(cells, origins): (&mut [f64], &[u32])| {
            let columns = cells.chunks_mut(cells.len() / width).enumerate();
            columns.for_each(|(column, out)| fill(column, origins, out));
            patterns.runs(origins)
        };
        let blocks = cells.par_chunks_mut(BLOCK_ROWS * width).zip(origins.par_chunks(BLOCK_ROWS));
        let missing_runs = blocks.with_min_len(task_blocks(width)).map(lay_out).collect();
        let mut row_weights = Aligned::zeros(padded);
        row_weights.iter_mut().zip(&origins).for_each(|(cell, &row)| *cell = weight(row));
        let of_rows = |labels: &[u32]| origins.iter().map(|&row| labels[row as usize]).collect();
        Self {
            width,
            cells: Arc::new(cells),
            total_weight: row_weights.iter().sum(),
            weights: row_weights,
            labels: labels.map(of_rows).unwrap_or_default(),
            missing_runs: Arc::new(missing_runs),
            origins: Arc::new(origins),
            complete,
        }
    }

    pub fn len(&self) -> usize {
        self.origins.len()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn complete_rows(&self) -> usize {
        self.complete
    }

    pub fn has_missing(&self) -> bool {
        self.complete < self.len()
    }

    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    pub fn mean_weight(&self) -> f64 {
        self.total_weight / self.len() as f64
    }

    /// The weight of one observation: the least weight, capped at 1, as more means repeats.
    pub fn unit_weight(&self) -> f64 {
        self.weights().iter().copied().fold(1.0, f64::min)
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights[..self.len()]
    }

    /// Each position's row in the input.
    pub fn origins(&self) -> &[u32] {
        &self.origins
    }

    pub fn label(&self, position: usize) -> Option<usize> {
        self.labels.get(position).filter(|&&label| label != UNLABELLED).map(|&label| label as usize)
    }

    pub fn labels(&self) -> Option<&[u32]> {
        self.is_labelled().then_some(&self.labels)
    }

    pub fn is_labelled(&self) -> bool {
        !self.labels.is_empty()
    }

    pub fn is_fully_labelled(&self) -> bool {
        self.is_labelled() && !self.labels.contains(&UNLABELLED)
    }

    pub fn block_count(&self) -> usize {
        self.missing_runs.len()
    }

    pub fn block(&self, index: usize) -> Block<'_> {
        let start = index * BLOCK_ROWS;
        let rows = start..self.len().min(start + BLOCK_ROWS);
        let stride = rows.len().next_multiple_of(ROW_GROUP);
        Block {
            panel: Panel {
                cells: &self.cells[start * self.width..][..stride * self.width],
                stride,
            },
            weights: &self.weights[start..][..stride],
            labels: self.labels.get(rows.clone()).unwrap_or_default(),
            origins: &self.origins[rows],
            missing_runs: &self.missing_runs[index],
        }
    }

    pub fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        (0..self.block_count()).map(|index| self.block(index))
    }

    /// The blocks, shared among threads where they are many.
    pub fn par_blocks(&self) -> impl IndexedParallelIterator<Item = Block<'_>> {
        let indices = (0..self.block_count()).into_par_iter();
        indices.with_min_len(task_blocks(self.width)).map(|index| self.block(index))
    }

    #[inline]
    pub fn cell(&self, position: usize, column: usize) -> f64 {
        let (row, start) = (position % BLOCK_ROWS, position - position % BLOCK_ROWS);
        let stride = BLOCK_ROWS.min(self.weights.len() - start);
        self.cells[start * self.width + column * stride + row]
    }

    pub fn row(&self, position: usize) -> impl Iterator<Item = f64> + '_ {
        let block = self.block(position / BLOCK_ROWS);
        (0..self.width).map(move |column| block.cell(position % BLOCK_ROWS, column))
    }

    /// Counts the different rows among `positions`, and stops at `enough`. A label is part of its row.
    pub fn distinct(&self, positions: impl IntoIterator<Item = usize>, enough: usize) -> usize {
        let mut seen = HashSet::new();
        let mut bits = Vec::new();
        for position in positions {
            if seen.len() >= enough {
                break;
            }
            bits.clear();
            // Adding zero makes -0 and 0 one value.
            bits.extend(self.row(position).map(|cell| (cell + 0.0).to_bits()));
            bits.extend(self.label(position).map(|label| label as u64));
            let is_empty = || self.row(position).all(f64::is_nan);
            if !seen.contains(&bits) && !is_empty() {
                seen.insert(bits.clone());
            }
        }
        seen.len()
    }

    /// Among the rows at `positions`: the weight of the commonest value in `column`, and of all values.
    pub fn commonest_weight(
        &self,
        column: usize,
        positions: impl IntoIterator<Item = usize>,
    ) -> (f64, f64) {
        let cells = positions.into_iter().map(|at| (self.cell(at, column), self.weights[at]));
        let mut cells: Vec<_> = cells.filter(|cell| !cell.0.is_nan()).collect();
        cells.sort_by(|a, b| a.0.total_cmp(&b.0));
        let weight = |cells: &[(f64, f64)]| cells.iter().map(|cell| cell.1).sum::<f64>();
        (cells.chunk_by(|a, b| a.0 == b.0).map(weight).fold(0.0, f64::max), weight(&cells))
    }

    /// The pairs of columns that are each observed somewhere, but never in one row.
    pub fn unpaired_columns(&self) -> Vec<(usize, usize)> {
        if self.complete > 0 {
            return Vec::new();
        }
        // For each column, a bit for every column that it was seen with.
        let words = self.width.div_ceil(64);
        let (mut partners, mut observed) = (vec![0_u64; self.width * words], vec![0; words]);
        let has = |bits: &[u64], column: usize| bits[column / 64] >> (column % 64) & 1 == 1;
        for run in self.missing_runs.iter().flatten() {
            observed.fill(u64::MAX);
            run.missing.iter().for_each(|column| observed[column / 64] ^= 1 << (column % 64));
            for column in (0..self.width).filter(|&column| has(&observed, column)) {
                partners[column * words..].iter_mut().zip(&observed).for_each(|(a, b)| *a |= b);
            }
        }
        let met = |a: usize, b: usize| has(&partners[a * words..], b);
        let pairs = (0..self.width).flat_map(|b| (0..b).map(move |a| (a, b)));
        pairs.filter(|&(a, b)| met(a, a) && met(b, b) && !met(a, b)).collect()
    }

    /// A weighted subsample of about `count` rows that represents all of them.
    ///
    /// A row's inclusion probability is half in proportion to its weight, and half to its weight
    /// times its squared distance from the mean, so that a small, distant cluster is seldom missed.
    /// Labelled rows get a share of their own, however few they are.
    pub fn sample(&self, count: usize, columns: &[ColumnSummary], random: &mut Random) -> Self {
        let scales =
            Vec::from_iter(columns.iter().map(|column| (column.mean, column.scale().recip())));
        let of_block = |block: Block| {
            let mut far = [0.0; BLOCK_ROWS];
            for (cells, (mean, scale)) in block.panel.cells.chunks(block.panel.stride).zip(&scales)
            {
                for ((far, cell), weight) in far.iter_mut().zip(cells).zip(block.weights) {
                    // `max` drops the NaN of a missing cell.
                    *far += weight * ((cell - mean) * scale).powi(2).max(0.0);
                }
            }
            far
        };
        // Distances are computed twice, in batches, since holding all would raise peak memory.
        let far = || {
            const STRETCH: usize = 256;
            (0..self.block_count()).step_by(STRETCH).flat_map(|first| {
                let blocks = (first..self.block_count().min(first + STRETCH)).into_par_iter();
                let blocks = blocks.with_min_len(task_blocks(scales.len().max(1)));
                blocks.map(|index| of_block(self.block(index))).collect::<Vec<_>>().into_flattened()
            })
        };
        let far_total = far().sum::<f64>().max(f64::MIN_POSITIVE);
        let labelled = self.labels.iter().filter(|&&label| label != UNLABELLED).count();
        let (mut positions, mut weights) = (Vec::new(), Vec::new());
        let each = self.weights().iter().zip(far()).enumerate();
        for (position, (weight, far)) in each.filter(|(_, (weight, _))| **weight > 0.0) {
            let share = (weight / self.total_weight + far / far_total) / 2.0;
            let label_share = self.label(position).map_or(0.0, |_| 0.25 / labelled as f64);
            let probability = (share.max(label_share) * count as f64).min(1.0);
            if random.random::<f64>() < probability {
                positions.push(position);
                weights.push(weight / probability);
            }
        }
        self.gather(&positions, &weights)
    }

    /// The same rows in the same memory, with a new weight for each position. Rows of weight 0 stay,
    /// so it suits passes that only sum.
    pub fn with_weights(&self, weights: &[f64]) -> Self {
        let mut padded = Aligned::zeros(self.weights.len());
        padded[..self.len()].copy_from_slice(weights);
        Self {
            weights: padded,
            total_weight: weights.iter().sum(),
            cells: self.cells.clone(),
            labels: self.labels.clone(),
            origins: self.origins.clone(),
            missing_runs: self.missing_runs.clone(),
            ..*self
        }
    }

    /// The same rows with `width` other columns, which lack the same cells. `fill` takes a block with
    /// the position of its first row, and writes the new columns.
    pub fn map(&self, width: usize, fill: impl Fn(usize, &Block, &mut [f64]) + Sync) -> Self {
        let mut cells = Aligned::zeros(self.weights.len() * width);
        let blocks =
            cells.par_chunks_mut(BLOCK_ROWS * width).enumerate().with_min_len(task_blocks(width));
        blocks.for_each(|(index, out)| fill(index * BLOCK_ROWS, &self.block(index), out));
        Self { width, cells: Arc::new(cells), ..self.clone() }
    }

    /// A copy of the rows with a new weight for each position. Rows of weight 0 are left out.
    pub fn reweighted(&self, weights: &[f64]) -> Self {
        let (positions, weights): (Vec<_>, Vec<f64>) =
            weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0).unzip();
        self.gather(&positions, &weights)
    }

    /// The rows at `positions`, with new weights.
    pub fn gather(&self, positions: &[usize], weights: &[f64]) -> Self {
        let labels: Option<Vec<u32>> =
            positions.iter().map(|&position| self.labels.get(position).copied()).collect();
        let cell = |row: usize, column| self.cell(positions[row], column);
        let is_missing =
            |row: usize, column| positions[row] >= self.complete && cell(row, column).is_nan();
        Self::from_fn(
            (positions.len(), self.width),
            is_missing,
            |column, rows, out| {
                out.iter_mut().zip(rows).for_each(|(out, &row)| *out = cell(row as usize, column))
            },
            Some(weights),
            labels.as_deref(),
        )
    }
}

/// How many blocks of this `width` make one thread's task.
fn task_blocks(width: usize) -> usize {
    TASK_CELLS.div_ceil(BLOCK_ROWS * width)
}
