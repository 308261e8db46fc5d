//! The uniform component that takes rows which belong to no cluster.

use rand::RngExt;

use crate::data::{Block, ColumnSummary};
use crate::numeric::Random;

/// A uniform distribution over a box. Its density also holds outside the box, so that a far row is noise and
/// not a member of whichever cluster is widest.
#[derive(Clone, Debug)]
pub struct Noise {
    pub log_density: f64,
    /// The ends of the box, `[d]` each.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Noise {
    pub fn in_box(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        let log_volume: f64 = lower.iter().zip(&upper).map(|(low, high)| (high - low).ln()).sum();
        Self { log_density: -log_volume, lower, upper }
    }

    /// The noise over the range of each column.
    pub fn spanning(columns: &[ColumnSummary]) -> Self {
        let ends = |column: &ColumnSummary| match column.resolution > 0.0 {
            true => (column.lowest, column.highest),
            false => (column.mean - column.scale(), column.mean + column.scale()),
        };
        let (lower, upper) = columns.iter().map(ends).unzip();
        Self::in_box(lower, upper)
    }

    /// Stretches the box about its centre until its density is `log_density`.
    pub fn with_log_density(mut self, log_density: f64) -> Self {
        if log_density != self.log_density {
            let stretch = ((self.log_density - log_density) / self.lower.len() as f64).exp();
            for column in 0..self.lower.len() {
                let (centre, half) = (self.centre(column), stretch * self.width(column) / 2.0);
                (self.lower[column], self.upper[column]) = (centre - half, centre + half);
            }
        }
        Self { log_density, ..self }
    }

    pub fn set_side(&mut self, column: usize, lower: f64, upper: f64) {
        self.log_density += (self.width(column) / (upper - lower)).ln();
        (self.lower[column], self.upper[column]) = (lower, upper);
    }

    pub fn is_valid(&self) -> bool {
        (0..self.lower.len()).all(|column| self.width(column) > 0.0 && self.width(column) < 1e150)
    }

    pub fn centre(&self, column: usize) -> f64 {
        self.lower[column] + self.width(column) / 2.0
    }

    pub fn width(&self, column: usize) -> f64 {
        self.upper[column] - self.lower[column]
    }

    /// The noise over the columns at `kept` alone.
    pub fn marginal(&self, kept: &[usize]) -> Self {
        let dropped: Vec<_> =
            (0..self.lower.len()).filter(|column| !kept.contains(column)).collect();
        Self {
            log_density: self.log_density + self.log_widths(&dropped),
            lower: kept.iter().map(|&column| self.lower[column]).collect(),
            upper: kept.iter().map(|&column| self.upper[column]).collect(),
        }
    }

    pub fn add_log_densities(&self, block: &Block, out: &mut [f64]) {
        out.iter_mut().for_each(|out| *out += self.log_density);
        for run in block.missing_runs {
            let log_widths = self.log_widths(&run.missing);
            out[run.rows.clone()].iter_mut().for_each(|out| *out += log_widths);
        }
    }

    pub fn draw(&self, columns: impl Iterator<Item = usize>, random: &mut Random) -> Vec<f64> {
        columns
            .map(|column| self.lower[column] + random.random::<f64>() * self.width(column))
            .collect()
    }

    fn log_widths(&self, columns: &[usize]) -> f64 {
        columns.iter().map(|&column| self.width(column).ln()).sum()
    }
}
