//! The centres of k-means, and scoring with them.

use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::models::error::Result;
use crate::models::inspection::marginals::Marginals;
use crate::models::inspection::structure::ModelStructure;
use crate::models::scoring::abilities::{Input, Output, Predict, Schema, Scores, Scoring};
use crate::models::scoring::matrix::Matrix;
use crate::numeric::nearest::nearest;
use crate::numeric::{Aligned, Isa};

#[derive(Clone, Debug)]
pub struct Centres {
    pub width: usize,
    /// `[K][d]`
    pub cells: Vec<f64>,
}

/// For each row of the latest block, its nearest centre and the squared distance over its
/// observed cells.
#[derive(Default)]
pub struct Nearest {
    pub distances: Aligned,
    pub indices: Aligned,
}

impl Nearest {
    /// `centres` is `[K][d]`.
    pub fn find(&mut self, block: &Block, centres: &[f64]) {
        let stride = block.panel.stride;
        let (distances, indices) = (self.distances.first(stride), self.indices.first(stride));
        nearest(
            Isa::best(),
            block.panel,
            centres,
            !block.missing_runs.is_empty(),
            distances,
            indices,
        );
    }

    pub fn index(&self, row: usize) -> usize {
        self.indices[row] as usize
    }
}

impl Centres {
    pub fn new(means: &[Vec<f64>]) -> Self {
        Self { width: means[0].len(), cells: means.concat() }
    }

    pub fn count(&self) -> usize {
        self.cells.len() / self.width
    }

    pub fn get(&self, component: usize) -> &[f64] {
        &self.cells[component * self.width..][..self.width]
    }

    fn row_cost(&self) -> f64 {
        self.count() as f64 * (50.0 + 0.2 * self.width as f64)
    }

    /// By position, each row's label and then, if `is_wide`, its distances.
    pub fn scores(&self, rows: &Rows, is_wide: bool, control: &Control) -> Result<Matrix, Halt> {
        let width = 1 + if is_wide { self.count() } else { 0 };
        Matrix::by_position(
            rows,
            width,
            self.row_cost(),
            control,
            |block, near: &mut Nearest, out| {
                for component in 0..width - 1 {
                    near.find(block, self.get(component));
                    let each = out.chunks_exact_mut(width).zip(near.distances.iter());
                    each.for_each(|(out, distance)| out[1 + component] = distance.sqrt());
                }
                near.find(block, &self.cells);
                for (row, out) in out.chunks_exact_mut(width).enumerate() {
                    out[0] = near.index(row) as f64;
                    if block.is_empty_row(row)
                        || !near.distances[row].is_finite()
                        || !out.iter().all(|cell| cell.is_finite())
                    {
                        out.fill(f64::NAN);
                    }
                }
                Ok(())
            },
        )
    }

    pub fn means(&self) -> Vec<Vec<f64>> {
        self.cells.chunks(self.width).map(<[f64]>::to_vec).collect()
    }
}

impl Marginals for Centres {
    fn weights(&self) -> Vec<f64> {
        vec![1.0 / self.count() as f64; self.count()]
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        (self.cells[component * self.width + column], 0.0)
    }

    fn covariance(&self, _: usize, _: [usize; 2]) -> Option<f64> {
        None
    }
}

impl Predict for Centres {
    fn schema(&self) -> Schema {
        Schema {
            input: Input::numbers(self.get(0)),
            components: self.count(),
            outputs: &[Output::Labels, Output::Distances],
            row_cost: self.row_cost(),
            numbers_held: 2 * self.cells.len() + 4 * self.count(),
        }
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Columns(self)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let rows = scoring.batch.numeric_rows()?;
        let is_wide = scoring.wants(Output::Distances);
        let scores = self.scores(&rows, is_wide, scoring.control)?;
        let scores = scores.in_input_order(&rows);
        Ok(Scores {
            labels: scoring.wants(Output::Labels).then(|| scores.labels(0)),
            distances: is_wide.then(|| scores.columns(1..scores.width)),
            ..Scores::default()
        })
    }
}
