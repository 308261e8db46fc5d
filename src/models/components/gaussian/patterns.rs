//! Where a block's patterns of missing cells lie in working memory, which all components share.

use std::ops::Range;

use super::normal::WIDE;
use crate::data::Block;
use crate::numeric::moments::packed;
use crate::numeric::{Isa, ROW_GROUP};

/// Where the results lie for one run: adjacent rows that lack the same columns.
#[derive(Clone, Copy, Default)]
pub struct Place {
    /// The start of its conditional means, `[missing][rows]`.
    pub means: usize,
    /// The index of its conditional covariance's first cell. Cells lie `lanes` apart.
    pub covariance: usize,
    pub lanes: usize,
}

/// Runs whose covariances are inverted side by side.
pub struct Batch {
    /// The batch's part of [`Patterns::by_size`].
    pub runs: Range<usize>,
    /// The most columns that one of them lacks. The others are padded to it.
    pub size: usize,
    pub lanes: usize,
    /// The batch's part of the covariances.
    pub cells: Range<usize>,
}

#[derive(Default)]
pub struct Patterns {
    pub places: Vec<Place>,
    pub batches: Vec<Batch>,
    /// The runs, from the most missing columns to the fewest, so that batches need little padding.
    pub by_size: Vec<usize>,
    /// For each [`ROW_GROUP`] of rows, the columns that any of them lacks.
    pub columns: Vec<Vec<usize>>,
    pub missing_cells: usize,
}

impl Patterns {
    pub fn arrange(&mut self, block: &Block) {
        let runs = block.missing_runs;
        self.places.clear();
        self.missing_cells = 0;
        for run in runs {
            self.places.push(Place { means: self.missing_cells, ..Place::default() });
            self.missing_cells += run.missing.len() * run.rows.len();
        }

        self.by_size.clear();
        self.by_size.extend(0..runs.len());
        self.by_size.sort_by_key(|&run| std::cmp::Reverse(runs[run].missing.len()));
        self.batches.clear();
        let (mut first, mut start) = (0, 0);
        while let Some(&largest) = self.by_size.get(first) {
            // A large matrix is inverted alone, since its own columns fill the vector lanes.
            let size = runs[largest].missing.len();
            let lanes = if size >= WIDE { 1 } else { Isa::best().lanes() };
            let batch = Batch {
                runs: first..runs.len().min(first + lanes),
                size,
                lanes,
                cells: start..start + packed(size, 0) * lanes,
            };
            for (lane, &run) in self.by_size[batch.runs.clone()].iter().enumerate() {
                (self.places[run].covariance, self.places[run].lanes) = (start + lane, lanes);
            }
            (first, start) = (batch.runs.end, batch.cells.end);
            self.batches.push(batch);
        }

        self.columns.resize_with(block.panel.stride / ROW_GROUP, Vec::new);
        for (group, columns) in self.columns.iter_mut().enumerate() {
            let (first, end) = (group * ROW_GROUP, (group + 1) * ROW_GROUP);
            let within = runs[block.run_of(first)..].iter().take_while(|run| run.rows.start < end);
            columns.clear();
            columns.extend(within.flat_map(|run| &run.missing));
            columns.sort_unstable();
            columns.dedup();
        }
    }

    /// The number of cells in all conditional covariances.
    pub fn covariance_cells(&self) -> usize {
        self.batches.last().map_or(0, |batch| batch.cells.end)
    }
}
