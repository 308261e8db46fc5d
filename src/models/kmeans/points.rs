//! Complete rows in single precision, one after another, to search on.

use rayon::prelude::*;

use super::centres::Centres;
use crate::data::{BLOCK_ROWS, ColumnSummary, Rows};
use crate::numeric::Aligned;
use crate::numeric::single::squared_length;

/// Rows centred on the column means and scaled into `-1..=1`, to suit the precision of `f32`.
pub struct Points<'a> {
    pub width: usize,
    cells: Aligned<f32>,
    pub squared_lengths: Vec<f32>,
    pub weights: &'a [f64],
    /// The weighted sum of the squared lengths.
    pub total_squares: f64,
    origin: Vec<f64>,
    pub unit: f64,
}

impl<'a> Points<'a> {
    pub fn new(rows: &'a Rows, columns: &[ColumnSummary]) -> Self {
        let (width, origin) =
            (rows.width(), Vec::from_iter(columns.iter().map(|column| column.mean)));
        let unit =
            columns.iter().map(|column| column.highest - column.lowest).fold(1e-200, f64::max);
        let (mut cells, scale) = (Aligned::zeros(rows.len() * width), unit.recip());
        let blocks = cells.par_chunks_mut(BLOCK_ROWS * width).zip(rows.par_blocks());
        let squared_lengths = blocks.flat_map_iter(|(out, block)| {
            // Sixteen columns at a time, so that what is read and written stays in the L1 cache.
            for (first, origin) in (0..).step_by(16).zip(origin.chunks(16)) {
                for (row, out) in out.chunks_exact_mut(width).enumerate() {
                    let cells = block.panel.cells[first * block.panel.stride + row..].iter();
                    let each =
                        out[first..].iter_mut().zip(cells.step_by(block.panel.stride)).zip(origin);
                    each.for_each(|((out, cell), mean)| *out = ((cell - mean) * scale) as f32);
                }
            }
            out.chunks_exact(width).map(squared_length)
        });
        let (squared_lengths, weights): (Vec<_>, _) = (squared_lengths.collect(), rows.weights());
        let each = squared_lengths.iter().zip(weights);
        let total_squares = each.map(|(&length, weight)| weight * f64::from(length)).sum();
        Self { width, cells, squared_lengths, weights, total_squares, origin, unit }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    #[inline]
    pub fn get(&self, row: usize) -> &[f32] {
        &self.cells[row * self.width..][..self.width]
    }

    /// `centres` in the units of the rows.
    pub fn restore(&self, centres: &[Vec<f64>]) -> Centres {
        let cells = centres.iter().flat_map(|centre| centre.iter().zip(&self.origin));
        Centres {
            width: self.width,
            cells: cells.map(|(cell, mean)| mean + cell * self.unit).collect(),
        }
    }
}
