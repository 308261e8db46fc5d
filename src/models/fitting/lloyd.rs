//! A plain k-means of complete points, for starts.

use nalgebra::DMatrix;

use crate::em::{Control, Halt};
use crate::numeric::dot;

pub struct Points<'a> {
    /// `[rows][axes]`
    pub cells: &'a DMatrix<f64>,
    pub weights: &'a [f64],
}

impl Points<'_> {
    /// Moves the `centres` by up to so many `steps` of Lloyd's algorithm, and gives each row's cluster.
    pub fn lloyd(
        &self,
        centres: &mut [Vec<f64>],
        steps: usize,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        let mut clusters = vec![usize::MAX; self.weights.len()];
        for _ in 0..steps {
            control.check()?;
            let nearest = self.nearest(centres);
            let moved = clusters.iter().zip(&nearest).filter(|(old, new)| old != new).count();
            clusters = nearest;
            if 200 * moved <= clusters.len() {
                break;
            }
            let counts = self.counts(&clusters, centres.len());
            for (axis, cells) in self.cells.as_slice().chunks_exact(clusters.len()).enumerate() {
                let mut sums = vec![0.0; centres.len()];
                for ((cell, &cluster), weight) in cells.iter().zip(&clusters).zip(self.weights) {
                    sums[cluster] += weight * cell;
                }
                (0..centres.len())
                    .filter(|&k| counts[k] > 0.0)
                    .for_each(|k| centres[k][axis] = sums[k] / counts[k]);
            }
        }
        Ok(clusters)
    }

    pub fn nearest(&self, centres: &[Vec<f64>]) -> Vec<usize> {
        let products =
            self.cells * DMatrix::from_vec(self.cells.ncols(), centres.len(), centres.concat());
        let (mut least, mut nearest) =
            (vec![f64::INFINITY; self.weights.len()], vec![0; self.weights.len()]);
        for (cluster, products) in products.as_slice().chunks_exact(least.len()).enumerate() {
            let length = dot(&centres[cluster], &centres[cluster]);
            for ((least, nearest), product) in least.iter_mut().zip(&mut nearest).zip(products) {
                let distance = length - 2.0 * product;
                (*least, *nearest) =
                    if distance < *least { (distance, cluster) } else { (*least, *nearest) };
            }
        }
        nearest
    }

    /// The weight of each of so many `clusters`.
    pub fn counts(&self, clusters: &[usize], size: usize) -> Vec<f64> {
        let mut counts = vec![0.0; size];
        clusters.iter().zip(self.weights).for_each(|(&cluster, weight)| counts[cluster] += weight);
        counts
    }
}
