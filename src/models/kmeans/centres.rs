//! The centres of k-means, and scoring with them.

use serde::Serialize;
use utoipa::ToSchema;

use crate::data::Block;
use crate::error::Result;
use crate::models::matrix::Matrix;
use crate::models::portrait::{Marginals, Portrait};
use crate::models::score::{Output, Prediction, Scorer, Scoring};
use crate::models::update::{Learned, Lesson};
use crate::numeric::nearest::nearest;
use crate::numeric::{Aligned, Isa};

#[derive(Clone, Debug, Serialize, ToSchema)]
// So that a Gaussian mixture's parameters do not match this schema too.
#[serde(deny_unknown_fields)]
pub struct KMeansParameters {
    /// By component, then by column.
    means: Vec<Vec<f64>>,
}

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

    pub fn means(&self) -> Vec<Vec<f64>> {
        self.cells.chunks(self.width).map(<[f64]>::to_vec).collect()
    }

    pub fn parameters(&self) -> KMeansParameters {
        KMeansParameters { means: self.means() }
    }
}

impl Marginals for Centres {
    fn weights(&self) -> Vec<f64> {
        vec![1.0 / self.components() as f64; self.components()]
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        (self.cells[component * self.width + column], 0.0)
    }
}

impl Scorer for Centres {
    fn columns(&self) -> usize {
        self.width
    }

    fn components(&self) -> usize {
        self.count()
    }

    fn outputs(&self) -> &'static [Output] {
        &[Output::Labels, Output::Distances]
    }

    fn row_cost(&self) -> f64 {
        self.count() as f64 * (50.0 + 0.2 * self.width as f64)
    }

    fn numbers_held(&self) -> usize {
        2 * self.cells.len() + 4 * self.count()
    }

    fn typical_row(&self) -> Vec<f64> {
        self.get(0).to_vec()
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Cells(self)
    }

    fn learn(&self, lesson: &Lesson) -> Result<Learned> {
        super::resume::learn(self, lesson)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let rows = scoring.query.numeric_rows()?;
        let is_wide = scoring.wants(Output::Distances);
        // The label, and then the distances.
        let width = 1 + if is_wide { self.count() } else { 0 };
        let scores = Matrix::by_position(
            &rows,
            width,
            self.row_cost(),
            scoring.control,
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
        )?;
        let scores = scores.in_input_order(&rows);
        Ok(Prediction {
            labels: scoring.wants(Output::Labels).then(|| scores.labels(0)),
            distances: is_wide.then(|| scores.columns(1..width)),
            ..Prediction::default()
        })
    }
}
